//! What is stored about a session. A record is written once and never again, so that nothing late
//! can bring a session back.

use crate::{
    compact::Compact,
    digest,
    http::{Caller, encode_roles},
    platform::{Millis, Random},
    store,
};
use serde::{Deserialize, Serialize};

const MAX_TEXT_BYTES: usize = 1024;
const MAX_ROLES_HEADER_BYTES: usize = 48 * 1024;

/// `<slot>-<random>`: the slot finds the record, and the rest tells it from the slot's other tenants.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct SessionId(String);

impl SessionId {
    pub(super) fn new(slot: u32, random: &impl Random) -> Self {
        Self(format!("{slot}-{}", digest::random_text::<15>(random)))
    }

    /// Takes back an id that we wrote into a token or a record.
    pub(crate) fn restore(text: String) -> Self {
        Self(text)
    }

    pub(super) fn slot(&self) -> u32 {
        self.0.split('-').next().and_then(|slot| slot.parse().ok()).unwrap_or(u32::MAX)
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Profile {
    pub username: String,
    pub name: Option<String>,
    pub email: Option<String>,
    pub roles: Vec<String>,
}

impl Profile {
    /// Whether it is small enough to be sent on in headers.
    pub(crate) fn fits(&self) -> bool {
        let mut texts = self.name.iter().chain(&self.email).chain([&self.username]);
        texts.all(|text| text.len() <= MAX_TEXT_BYTES)
            && encode_roles(&self.roles).len() <= MAX_ROLES_HEADER_BYTES
    }
}

/// What the provider said when the session began.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ProviderLogin {
    pub profile: Profile,
    pub email_verified: bool,
    /// The provider's own session.
    pub sid: Option<String>,
    /// The ID token's `iat`: the provider's clock, as in its logout notices.
    pub issued_at: Millis,
}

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
    pub fn decode(bytes: &[u8]) -> Option<Self> {
        Self::usual(str::from_utf8(bytes).ok()?).or_else(|| store::decode(bytes))
    }

    pub fn usual(text: &str) -> Option<Self> {
        let mut json = Compact(text);
        let record = Self {
            id: SessionId::restore(json.string(r#"{"v":1,"data":{"id":"#)?),
            signed_in_at: json.number(r#","signed_in_at":"#)?,
            expires_at: json.number(r#","expires_at":"#)?,
            caller: Caller {
                address: Some(json.text(r#","caller":{"address":"#)?.parse().ok()?),
                user_agent: json.string(r#","userAgent":"#)?,
            },
            login: match json.skip(r#"},"login":{"local":"#) {
                Some(()) => Login::Local { credential: json.string(r#"{"credential":"#)? },
                None => Login::Oidc(ProviderLogin {
                    profile: Profile {
                        username: json.string(r#"},"login":{"oidc":{"profile":{"username":"#)?,
                        name: json.string_or_null(r#","name":"#)?,
                        email: json.string_or_null(r#","email":"#)?,
                        roles: json.strings(r#","roles":"#)?,
                    },
                    email_verified: json.boolean(r#"},"email_verified":"#)?,
                    sid: json.string_or_null(r#","sid":"#)?,
                    issued_at: json.number(r#","issued_at":"#)?,
                }),
            },
        };
        json.end("}}}}").map(|()| record)
    }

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
