//! Signs out. It may call only the counter, so no provider can hold it up.

use curfew_core::{
    Code, Result,
    http::{Cookies, Request, Response, cookies::Name, require_same_origin},
    platform::{DAY, Millis},
    session::Scope,
    settings::{Prompt, SessionMode},
};
use curfew_spin::{self as spin, Incoming, settings};
use serde::Deserialize;

/// The longest that browsers keep a cookie.
const REMEMBER_SIGN_OUT: Millis = 400 * DAY;

curfew_spin::serve!(logout);

#[derive(Default, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Posted {
    refresh_token: Option<String>,
    logout_token: Option<String>,
}

async fn logout(request: Request, incoming: Incoming) -> Result<Response> {
    let gate = spin::gate().await?;
    request.require_method("POST")?;
    if gate.site.mode == SessionMode::Cookie && request.bearer_token().is_none() {
        require_same_origin(&gate.site.url, &request)?;
    }
    let scope = match request.parameter("scope").as_deref() {
        None | Some("all") => Scope::Everywhere,
        Some("device") => Scope::Device,
        Some(_) => return Err(Code::InvalidRequest.because("`scope` must be `device` or `all`.")),
    };
    // A body that makes no sense must not stop a good bearer token from signing out.
    let posted: Posted = incoming.body(&request).await?.json("{refreshToken}").unwrap_or_default();
    let posted = posted.refresh_token.into_iter().chain(posted.logout_token).collect();
    if let Some(session) = gate.session_to_end(&request, posted).await? {
        gate.sessions().sign_out(&session, scope, &spin::caller(&request).await?).await?;
    }

    let cookies = Cookies::read(gate.site, &request);
    let attempts = cookies.attempts().map(|(name, _)| name);
    let mut changes =
        cookies.clear([Name::Access, Name::Refresh, Name::SigningOut].into_iter().chain(attempts));
    if *settings::prompt().await? == Prompt::AfterLogout {
        changes.push(cookies.set(Name::SignedOut, "1", REMEMBER_SIGN_OUT));
    }
    Ok(Response::empty(204).cookies(changes))
}
