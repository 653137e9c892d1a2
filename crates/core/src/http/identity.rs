//! What a protected app is told about its caller, and where a caller with no session is sent.

use crate::{
    digest,
    session::LiveSession,
    settings::PublicUrl,
    subject::{SessionId, Subject, header_text},
    token::Keyring,
};
use url::form_urlencoded::byte_serialize;

/// Proxies cap the size of a header.
const MAX_TARGET_BYTES: usize = 7000;
const NAMES: [&str; 5] =
    ["x-auth-subject", "x-auth-user", "x-auth-email", "x-auth-roles", "x-auth-session"];

/// All are always present, if only empty, so that a proxy which copies them overwrites the client's own.
pub fn identity_headers(
    keyring: &Keyring,
    session: Option<&LiveSession>,
) -> impl Iterator<Item = (&'static str, String)> {
    let values = session.map_or_else(Default::default, |session| {
        let (subject, profile) = (session.subject().as_str(), session.profile());
        [
            header_text(subject),
            header_text(&profile.username),
            header_text(profile.email.as_deref().unwrap_or_default()),
            profile.roles_header(),
            // The secret's id lets a connection end when that secret is withdrawn.
            [&session_name(session), ".", keyring.signing_id()].concat(),
        ]
    });
    NAMES.into_iter().zip(values)
}

/// It needs no signature, since the id cannot be guessed. The browser client makes the same.
pub fn session_name(session: &LiveSession) -> String {
    [session.id().as_str(), ".", &digest::encode(session.subject().as_str().as_bytes())].concat()
}

pub fn session_named(text: &str) -> Option<(Subject, SessionId)> {
    let (id, subject) = text.trim().split_once('.').filter(|_| text.len() <= 1024)?;
    let subject =
        String::from_utf8(digest::decode(subject)?).ok().filter(|s| s.starts_with("user:"))?;
    Some((Subject::restore(subject), SessionId::restore(id)))
}

/// In any spelling: CGI and its heirs read `_` and `.` as `-`.
pub fn is_identity_header(name: &str) -> bool {
    let fold =
        |byte: u8| if byte.is_ascii_alphanumeric() { byte.to_ascii_lowercase() } else { b'-' };
    NAMES.iter().any(|ours| name.bytes().map(fold).eq(ours.bytes()))
}

/// The login page, which leads back to `target`.
pub fn sign_in_url(url: &PublicUrl, target: &str) -> String {
    leading_back(url.join("/login"), target)
}

pub(crate) fn leading_back(page: String, target: &str) -> String {
    let encoded: String = byte_serialize(target.as_bytes()).collect();
    if encoded.is_empty() || encoded.len() > MAX_TARGET_BYTES {
        return page;
    }
    format!("{page}?return_to={encoded}")
}
