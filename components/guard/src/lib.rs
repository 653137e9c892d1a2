//! Spin middleware: lets a request through to the next component only if its session is live.

mod forward;
mod relay;

use curfew_core::{
    Result,
    gate::Gate,
    http::{Request, Response},
    session::LiveSession,
    settings::Access,
};
use curfew_spin::{self as spin, Incoming, Spin, explain, into_wasi, settings};
use spin_sdk::wasip3::http::types;

curfew_spin::export!(guard);

async fn guard(raw: types::Request) -> Result<types::Response, types::ErrorCode> {
    let (head, incoming) = Incoming::split(raw);
    // The rest of an app's path may be a secret, as in a link to reset a password.
    let end = head.path().match_indices('/').nth(1).map(|(at, _)| at);
    spin::begin_log(end.and_then(|end| head.path().get(..=end)).unwrap_or("/")).await;
    let gate = match spin::gate().await {
        Ok(gate) => gate,
        Err(error) => return into_wasi(error.into()),
    };
    match admit(gate, &head).await {
        Ok((access, session)) => {
            let raw = incoming.into_raw(&head);
            forward::forward(gate, raw, head.method(), access, session).await
        }
        Err(error) if error.status == 401 && head.is_navigation() => {
            into_wasi(Response::redirect(gate.sign_in_url(None, head.target())))
        }
        Err(error) => into_wasi(explain(gate.site, None, &head, error).await),
    }
}

async fn admit(gate: &Gate<'_, Spin>, request: &Request) -> Result<(Access, Option<LiveSession>)> {
    let rules = settings::guard_rules().await?;
    let (access, roles) = rules.paths.judge(gate.site.url.base_path(), request.path());
    if access == Access::Open {
        return Ok((access, None));
    }
    let session = match gate.authenticate_visitor(request, None).await {
        Err(error) if access == Access::Identify && error.is_refusal() => {
            return Ok((access, None));
        }
        outcome => outcome?,
    };
    let mut roles = rules.role.iter().chain(roles);
    match roles.try_for_each(|role| role.check(session.profile())) {
        // The app relies on `guard_role` for everyone whom it is told about.
        Err(_) if access == Access::Identify => Ok((access, None)),
        outcome => outcome.map(|()| (access, Some(session))),
    }
}
