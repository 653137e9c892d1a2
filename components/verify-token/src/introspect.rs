//! Token introspection (RFC 7662).

use curfew_core::{
    Code, Result,
    gate::Gate,
    http::{Request, Response},
    platform::SECOND,
    settings::IntrospectionSecret,
    subject::{Profile, SessionId, Subject},
};
use curfew_spin::{Incoming, Spin, settings};
use serde::Serialize;

#[derive(Serialize)]
struct Answer<'a> {
    active: bool,
    /// §2.2: nothing is said about a token that is not active.
    #[serde(flatten)]
    details: Option<Details<'a>>,
}

#[derive(Serialize)]
struct Details<'a> {
    token_type: &'static str,
    iss: &'a str,
    aud: &'a str,
    sub: &'a Subject,
    sid: &'a SessionId,
    iat: u64,
    exp: u64,
    #[serde(flatten)]
    profile: &'a Profile,
}

pub async fn answer(
    gate: &Gate<'_, Spin>,
    request: &Request,
    incoming: Incoming,
) -> Result<Response> {
    let off = || Code::NotFound.because("Introspection is off: `introspection_secret` is not set.");
    let secret = settings::get::<IntrospectionSecret>().await?.0.as_ref().ok_or_else(off)?;
    request.require_method("POST")?;
    let body = incoming.body(request).await?;
    let mut offered = request
        .bearer_token()
        .into_iter()
        .chain(request.basic_passwords())
        .chain(body.form_field("client_secret").ok());
    if !offered.any(|guess| secret.matches(guess.as_bytes())) {
        let why = "Send `introspection_secret` as a bearer token or as the Basic password.";
        return Err(Code::InvalidClient.because(why));
    }
    // Only an access token is active: the caller would let a refresh token in as if it were one.
    let live = match gate.check_access_token(&body.form_field("token")?).await {
        Err(error) if error.is_refusal() => None,
        outcome => Some(outcome?),
    };
    let details = live.as_ref().map(|(token, session)| Details {
        token_type: "Bearer",
        iss: gate.site.url.as_str(),
        aud: gate.site.url.as_str(),
        sub: session.subject(),
        sid: session.id(),
        iat: token.issued_at / SECOND,
        exp: token.expires_at / SECOND,
        profile: session.profile(),
    });
    Ok(Response::json(200, &Answer { active: details.is_some(), details }))
}
