//! What is stored about a session. A record is written once and never again, so that nothing late
//! can bring a session back.

use crate::{
    platform::Millis,
    subject::{Caller, ProviderLogin, SessionId},
};
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Login {
    /// The profile stays in the settings, so that changes to it apply at once.
    Local {
        credential: String,
    },
    Oidc(ProviderLogin),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Record {
    pub id: SessionId,
    pub signed_in_at: Millis,
    pub expires_at: Millis,
    pub caller: Caller,
    pub login: Login,
}

impl Record {
    pub fn provider_login(&self) -> Option<&ProviderLogin> {
        match &self.login {
            Login::Local { .. } => None,
            Login::Oidc(login) => Some(login),
        }
    }

    pub fn sid(&self) -> Option<&str> {
        self.provider_login()?.sid.as_deref()
    }

    pub fn provider(&self) -> &'static str {
        if self.provider_login().is_some() { "oidc" } else { "local" }
    }

    pub fn is_live(&self, revoked_before: Millis, now: Millis) -> bool {
        self.signed_in_at >= revoked_before && now < self.expires_at
    }
}
