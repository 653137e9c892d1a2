//! How the tenant meets browsers: its URL, its name, and where the tokens are kept.

use super::{Group, PublicUrl, Variables, invalid};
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
    pub display_name: String,
    pub mode: SessionMode,
}

impl Group for Site {
    const NAMES: &'static [&'static str] =
        &["public_url", "app_name", "display_name", "session_mode"];

    fn parse(variables: &Variables) -> Result<Self> {
        let url = PublicUrl::parse(variables)?;
        let app_name = variables.get("app_name").unwrap_or("cameleer");
        let display_name = variables.get("display_name").unwrap_or(app_name);
        for (setting, name) in [("app_name", app_name), ("display_name", display_name)] {
            if name.chars().count() > 64 || name.contains(char::is_control) {
                return Err(invalid(setting, "must be one line of at most 64 characters"));
            }
        }
        Ok(Self {
            url,
            app_name: app_name.to_owned(),
            display_name: display_name.to_owned(),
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

impl Group for DeviceBinding {
    const NAMES: &'static [&'static str] = &["device_binding"];

    fn parse(variables: &Variables) -> Result<Self> {
        let choices = [("off", Self::Off), ("prefer", Self::Prefer), ("require", Self::Require)];
        variables.choice("device_binding", &choices)
    }
}
