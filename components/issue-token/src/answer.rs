//! Hands a session's tokens to the caller: in the body, or in cookies that script cannot read.

use curfew_core::{
    Result,
    gate::Gate,
    http::{Anchor, Cookies, Request, Response, ReturnTo, cookies::Name},
    oidc::Provider,
    platform::SECOND,
    session::{Authenticated, Bind, SignedIn, Tokens},
    settings::{LogoutHint, ProviderSettings, SessionMode},
    subject::Caller,
};
use curfew_spin::{Spin, settings};
use serde::Serialize;

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Bearer<'a> {
    access_token: &'a str,
    refresh_token: &'a str,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Answer<'a> {
    #[serde(flatten)]
    bearer: Option<Bearer<'a>>,
    logout_token: &'a str,
    expires_in: u64,
    end_session_url: Option<String>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    bound: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    return_to: Option<&'a ReturnTo>,
}

/// Call it before a code or a refresh token is spent, or a wrong setting would cost the session.
pub async fn require_settings_of_answer() -> Result<()> {
    settings::get::<Option<ProviderSettings>>().await?;
    settings::get::<LogoutHint>().await.map(drop)
}

pub async fn begin(
    gate: &Gate<'static, Spin>,
    request: &Request,
    caller: &Caller,
    user: Authenticated,
    bind: Bind,
    return_to: Option<&ReturnTo>,
) -> Result<Response> {
    let invites = matches!(bind, Bind::Later);
    let signed_in = gate.sessions().start(user, caller, settings::get().await?, bind).await?;
    let response = answer(gate, request, &signed_in, return_to).await?;
    if !invites {
        return Ok(response);
    }
    Ok(response.header("secure-session-registration", gate.invitation(&signed_in.session)?))
}

pub async fn answer(
    gate: &Gate<'static, Spin>,
    request: &Request,
    signed_in: &SignedIn,
    return_to: Option<&ReturnTo>,
) -> Result<Response> {
    let (url, session) = (&gate.site.url, &signed_in.session);
    let mut end_session_url = None;
    if session.provider_login().is_some()
        && let Some(provider) = settings::get().await?
    {
        let LogoutHint(sends_hint) = *settings::get().await?;
        let hint = signed_in.hint.as_ref().filter(|_| sends_hint);
        end_session_url = Provider::new(&Spin, url, provider, 0).end_session_url(hint).await?;
    }
    let tokens = Tokens::issue(&Spin, gate.keyring, url, settings::get().await?, signed_in)?;
    let in_body = gate.site.mode == SessionMode::Bearer;
    let response = Response::json(
        200,
        &Answer {
            bearer: in_body
                .then_some(Bearer { access_token: &tokens.access, refresh_token: &tokens.refresh }),
            logout_token: &tokens.logout,
            expires_in: tokens.access_lasts.div_ceil(SECOND),
            end_session_url: end_session_url.map(String::from),
            bound: signed_in.is_bound,
            return_to,
        },
    );
    // A bound browser gets its cookies only by proving its key.
    if in_body || signed_in.is_bound {
        return Ok(response);
    }
    let cookies = Cookies::read(gate.site, request);
    let kept = [
        (Name::Access, &tokens.access, tokens.access_cookie_lasts),
        (Name::Refresh, &tokens.refresh, tokens.session_lasts),
    ];
    Ok(response
        .cookies(kept.map(|(name, token, lasts)| cookies.set(name, token, lasts)))
        .cookies(Anchor::read(&cookies, request).map(|a| a.to_session(&Spin, session.id()))))
}
