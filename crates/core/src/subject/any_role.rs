//! A demand on a user's roles.

use super::Profile;
use crate::{Code, Result, error::excerpt};

/// One of these roles is enough. With none, nobody is admitted.
#[derive(Debug)]
pub struct AnyRole(Vec<String>);

impl AnyRole {
    pub fn one(role: impl Into<String>) -> Self {
        Self(vec![role.into()])
    }

    /// Takes the roles between commas.
    pub fn of(list: &str) -> Self {
        Self(list.split(',').map(str::trim).filter(|r| !r.is_empty()).map(str::to_owned).collect())
    }

    pub fn check(&self, profile: &Profile) -> Result<()> {
        if self.0.iter().any(|role| profile.roles.contains(role)) {
            return Ok(());
        }
        let names = excerpt(&self.0.join("` or `"), 200);
        Err(Code::InsufficientRole.because(format!("This needs the role `{names}`.")))
    }
}
