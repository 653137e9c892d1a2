//! What is known about a user, and how it is written in a header.

use crate::platform::Millis;
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};
use serde::{Deserialize, Serialize};
use std::borrow::Cow;

const MAX_TEXT_BYTES: usize = 1024;
const MAX_ROLES_HEADER_BYTES: usize = 48 * 1024;

/// Non-ASCII is always escaped. `%` is too, so that decoding gives back exactly what was meant.
const TEXT: &AsciiSet = &CONTROLS.add(b'%');
const ROLE: &AsciiSet = &TEXT.add(b',');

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
            && self.roles_header().len() <= MAX_ROLES_HEADER_BYTES
    }

    pub(crate) fn roles_header(&self) -> String {
        self.roles.iter().map(|role| encode(role, ROLE)).collect::<Vec<_>>().join(",")
    }
}

/// What the provider said when the session began.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct ProviderLogin {
    pub profile: Profile,
    pub email_verified: bool,
    /// The provider's own session.
    pub sid: Option<String>,
    /// The ID token's `iat`: the provider's clock, as in its logout notices.
    pub issued_at: Millis,
    /// `oidc_issuer` at the time. The first release kept none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub issuer: Option<String>,
    /// Google's `hd`, which is empty for a personal account.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub hosted_domain: Option<String>,
}

/// The ID token, kept for `id_token_hint`, with what tells whether the provider will still take it.
/// Expiry does not matter (§2).
#[derive(Serialize, Deserialize)]
pub struct Hint {
    pub(crate) id_token: String,
    pub(crate) key_fingerprint: String,
    /// Its algorithm, if discovery listed that at the time.
    pub(crate) listed_algorithm: Option<String>,
}

pub(crate) fn header_text(text: &str) -> String {
    encode(text, TEXT)
}

fn encode(text: &str, escaped: &'static AsciiSet) -> String {
    let encoded = Cow::from(utf8_percent_encode(text, escaped));
    // HTTP drops the spaces around a value, which would make two subjects one.
    if encoded.trim_ascii() == encoded { encoded.into_owned() } else { encoded.replace(' ', "%20") }
}
