//! Plain data about who a session belongs to, which every layer above passes around. Every spelling
//! of a user becomes one `Subject` before it meets a key.

mod any_role;
mod caller;
mod profile;
mod session_id;

pub use any_role::AnyRole;
pub use caller::Caller;
pub(crate) use profile::header_text;
pub use profile::{Hint, Profile, ProviderLogin};
pub use session_id::SessionId;

use serde::{Deserialize, Serialize};
use std::fmt;

const MAX_NAME_BYTES: usize = 255;
/// OpenID Connect allows 255 ASCII characters. Real providers pass both limits.
const MAX_PROVIDER_SUB_BYTES: usize = 512;

/// `user:<username>` or `user:oidc:<provider's sub>`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Subject(String);

impl Subject {
    /// Local names ignore case and the spaces around them. They hold no colon, so none can pass for
    /// a provider's user.
    pub fn local(username: &str) -> Option<Self> {
        let name = username.trim().to_lowercase();
        let plain = !name.contains(|c: char| c == ':' || c.is_control());
        (plain && (1..=MAX_NAME_BYTES).contains(&name.len())).then(|| Self(format!("user:{name}")))
    }

    /// A provider's `sub` is opaque: case and spaces count.
    pub fn provider(sub: &str) -> Option<Self> {
        (1..=MAX_PROVIDER_SUB_BYTES).contains(&sub.len()).then(|| Self(format!("user:oidc:{sub}")))
    }

    /// Reads a subject as an administrator types it, with or without `user:`.
    pub fn parse(text: &str) -> Option<Self> {
        let name = text.strip_prefix("user:").unwrap_or(text);
        name.strip_prefix("oidc:").map_or_else(|| Self::local(name), Self::provider)
    }

    /// Takes back a subject that we wrote into a token or a key.
    pub(crate) fn restore(text: String) -> Self {
        Self(text)
    }

    pub fn is_providers(&self) -> bool {
        self.0.starts_with("user:oidc:")
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl fmt::Display for Subject {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}
