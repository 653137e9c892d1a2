//! What a protected app is told about its caller, and where a caller with no session is sent.

use crate::{session::LiveSession, settings::PublicUrl, subject::header_text};
use url::form_urlencoded::byte_serialize;

/// Proxies cap the size of a header.
const MAX_TARGET_BYTES: usize = 7000;

/// All four are always present, so that a proxy which copies them overwrites the client's own.
pub fn identity_headers(session: &LiveSession) -> [(&'static str, String); 4] {
    let profile = session.profile();
    [
        ("x-auth-subject", header_text(session.subject().as_str())),
        ("x-auth-user", header_text(&profile.username)),
        ("x-auth-email", header_text(profile.email.as_deref().unwrap_or_default())),
        ("x-auth-roles", profile.roles_header()),
    ]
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
