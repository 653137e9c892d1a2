//! What is stored about a session. A record is written once and never again, so that nothing late
//! can bring a session back.

use super::parts::{Part, Value};
use crate::{
    audit::{Action, Event},
    platform::Millis,
    subject::{Caller, ProviderLogin, SessionId, Subject},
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
    /// Whether the session began with a recheck's state. The first release stored none.
    #[serde(default, rename = "is_examined")]
    pub has_recheck_state: bool,
    /// Whether the session began with a binding, as it does while `device_binding` is on.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_bindable: bool,
    /// The proof that it began with, which begins no other.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub first_proof: Option<String>,
}

impl Value for Record {
    const PART: Part = Part::Record;

    fn session_id(&self) -> &SessionId {
        &self.id
    }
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

    pub fn issuer(&self) -> Option<&str> {
        self.provider_login()?.issuer.as_deref()
    }

    pub fn provider(&self) -> &'static str {
        if self.provider_login().is_some() { "oidc" } else { "local" }
    }

    /// The event to audit when this record is cleared away: `if_unexpired`, or that it had expired.
    /// `None` if a sign-out's cut-off ended it, because that sign-out has an event already.
    pub fn ending(
        &self,
        subject: &Subject,
        revoked_before: Millis,
        now: Millis,
        if_unexpired: Action,
    ) -> Option<Event> {
        let action = if now < self.expires_at { if_unexpired } else { Action::SessionExpired };
        // No request caused this, so the caller is the one who signed in.
        let event = Event::new(action, Some(subject), &self.caller).session(&self.id);
        let event = match self.provider_login() {
            Some(login) => event.named(&login.profile),
            None => event,
        };
        Some(event).filter(|_| self.signed_in_at >= revoked_before)
    }

    pub fn is_live(&self, revoked_before: Millis, now: Millis) -> bool {
        self.signed_in_at >= revoked_before && now < self.expires_at
    }
}
