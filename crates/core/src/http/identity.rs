//! What a protected app is told about its caller, and where a caller with no session is sent.

use crate::{session::LiveSession, settings::PublicUrl};
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};
use std::borrow::Cow;
use url::form_urlencoded::byte_serialize;

/// Non-ASCII is always escaped. `%` is too, so that decoding gives back exactly what was meant.
const TEXT: &AsciiSet = &CONTROLS.add(b'%');
const ROLE: &AsciiSet = &TEXT.add(b',');
/// Proxies cap the size of a header.
const MAX_TARGET_BYTES: usize = 7000;

/// All four are always present, so that a proxy which copies them overwrites the client's own.
pub fn identity_headers(session: &LiveSession) -> [(&'static str, String); 4] {
    let profile = session.profile();
    [
        ("x-auth-subject", encode(session.subject().as_str(), TEXT)),
        ("x-auth-user", encode(&profile.username, TEXT)),
        ("x-auth-email", encode(profile.email.as_deref().unwrap_or_default(), TEXT)),
        ("x-auth-roles", encode_roles(&profile.roles)),
    ]
}

pub(crate) fn encode_roles(roles: &[String]) -> String {
    roles.iter().map(|role| encode(role, ROLE)).collect::<Vec<_>>().join(",")
}

fn encode(text: &str, escaped: &'static AsciiSet) -> String {
    let encoded = Cow::from(utf8_percent_encode(text, escaped));
    // HTTP drops the spaces around a value, which would make two subjects one.
    if encoded.trim_ascii() == encoded { encoded.into_owned() } else { encoded.replace(' ', "%20") }
}

/// Any spelling of `X-Auth-…`. CGI and its heirs read `_` and `.` as `-`.
pub fn is_identity_header(name: &str) -> bool {
    let mut words = name.split(|c: char| !c.is_ascii_alphanumeric());
    ["x", "auth"].iter().all(|wanted| words.next().is_some_and(|w| w.eq_ignore_ascii_case(wanted)))
}

/// The login page, which leads back to `target`.
pub fn sign_in_url(url: &PublicUrl, target: &str) -> String {
    let encoded: String = byte_serialize(target.as_bytes()).collect();
    if encoded.is_empty() || encoded.len() > MAX_TARGET_BYTES {
        return url.join("/login");
    }
    url.join(&format!("/login?return_to={encoded}"))
}
