//! How the tenant meets browsers: its URL, its name, and where the tokens are kept.

use super::{FromVariables, Group, PublicUrl, Variables};
use crate::Result;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SessionMode {
    Bearer,
    Cookie,
}

impl SessionMode {
    pub(super) fn parse(variables: &Variables) -> Result<Self> {
        variables.choice("session_mode", &[("bearer", Self::Bearer), ("cookie", Self::Cookie)])
    }
}

pub struct Site {
    pub url: PublicUrl,
    pub app_name: String,
    pub mode: SessionMode,
}

impl FromVariables for Site {
    const GROUPS: &'static [Group] = &[Group::PublicUrl, Group::Site];

    fn parse(variables: &Variables) -> Result<Self> {
        Ok(Self {
            url: PublicUrl::parse(variables)?,
            app_name: variables.label("app_name")?.unwrap_or_default().to_owned(),
            mode: SessionMode::parse(variables)?,
        })
    }
}

/// Whether sessions are bound to a key that the device holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub enum DeviceBinding {
    Off,
    Prefer,
    Require,
}

impl FromVariables for DeviceBinding {
    const GROUPS: &'static [Group] = &[Group::DeviceBinding];

    fn parse(variables: &Variables) -> Result<Self> {
        let choices = [("off", Self::Off), ("prefer", Self::Prefer), ("require", Self::Require)];
        variables.choice("device_binding", &choices)
    }
}
