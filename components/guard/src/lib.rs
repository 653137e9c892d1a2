//! Spin middleware: lets a request through to the next component only if the rules admit it.

mod forward;
mod relay;

use curfew_core::{gate::Decision, http::Response};
use curfew_spin::{self as spin, Incoming, explain, into_wasi, settings};
use spin_sdk::wasip3::http::types;

curfew_spin::export!(guard);

async fn guard(raw: types::Request) -> Result<types::Response, types::ErrorCode> {
    let (head, incoming) = Incoming::split(raw);
    // The rest of an app's path may be a secret, as in a link to reset a password.
    let end = head.path().match_indices('/').nth(1).map(|(at, _)| at);
    spin::begin_log(end.and_then(|end| head.path().get(..=end)).unwrap_or("/")).await;
    let (gate, rules) = match (spin::gate().await, settings::guard_rules().await) {
        (Ok(gate), Ok(rules)) => (gate, rules),
        (Err(error), _) | (_, Err(error)) => return into_wasi(error.into()),
    };
    match gate.authorize(&head, None, rules).await {
        Decision::Pass { access, session } => {
            let raw = incoming.into_raw(&head);
            forward::forward(gate, rules, raw, head.method(), access, session).await
        }
        Decision::SignIn(_) => into_wasi(Response::redirect(gate.sign_in_url(None, head.target()))),
        Decision::Refuse(error) => into_wasi(explain(gate.site, None, &head, error).await),
    }
}
