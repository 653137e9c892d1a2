//! Signs out. It may call only the counter, so no provider can hold it up.

use curfew_core::{
    Code, Result,
    gate::{Posted, SignOut},
    http::{
        Cookies, Request, Response,
        cookies::{LONGEST, Name},
        require_same_origin,
    },
    session::Scope,
    settings::{Prompt, SessionMode},
};
use curfew_spin::{self as spin, Incoming, settings};

curfew_spin::serve!(logout);

async fn logout(request: Request, incoming: Incoming) -> Result<Response> {
    let gate = spin::gate().await?;
    request.require_method("POST")?;
    if gate.site.mode == SessionMode::Cookie && request.bearer_token().is_none() {
        require_same_origin(gate.site.url.origin(), &request)?;
    }
    let scope = match request.parameter("scope").as_deref() {
        None | Some("all") => Scope::Everywhere,
        Some("device") => Scope::Device,
        Some(_) => return Err(Code::InvalidRequest.because("`scope` must be `device` or `all`.")),
    };
    let posted = Posted::parse(&request, &incoming.body(&request).await?);
    let SignOut { session, mut cookies } = gate.session_to_end(&request, posted).await?;
    if let Some(session) = &session {
        gate.sessions().sign_out(session, scope, &spin::caller(&request).await?).await?;
    }
    if *settings::get::<Prompt>().await? == Prompt::AfterLogout {
        cookies.push(Cookies::read(gate.site, &request).set(Name::SignedOut, "1", LONGEST));
    }
    Ok(Response::signed_out(session.map(|_| scope)).cookies(cookies))
}
