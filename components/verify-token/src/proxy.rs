//! Renders the decision for a reverse proxy, which asks before it passes a request on.

use curfew_core::{
    Error, Result,
    gate::{Decision, Gate, Rules},
    http::{Request, Response, cookies::without_ours, identity_headers, required_roles},
    session::LiveSession,
    settings::{Access, App, Apps},
};
use curfew_spin::{Spin, explain, settings};

/// With this header, the answer has the cookies to pass on. No script can send a header whose name
/// begins with `sec-`, and none may read the app's cookies from our answer.
const FROM_PROXY: &str = "sec-curfew-proxy";

pub async fn answer(gate: &Gate<'_, Spin>, request: &Request, route: &str) -> Result<Response> {
    // Logged, since nginx shows its operator nothing of these answers.
    let roles = required_roles(request).inspect_err(Error::log)?;
    let mut app = None;
    if route.ends_with("/app") {
        let apps: &Apps = settings::get().await?;
        match apps.at(&request.headers("x-forwarded-host")).inspect_err(Error::log) {
            Ok(listed) => app = Some(listed),
            Err(error) => return Ok(explain(gate.site, None, request, error).await),
        }
    }
    let is_public = route.starts_with("/api/v1/auth/identify");
    let access = if is_public { Access::Identify } else { Access::SignedIn };
    Ok(match gate.authorize(request, app, &Rules::Proxy { access, roles }).await {
        Decision::Pass { session, .. } => pass(gate, request, session.as_ref()),
        Decision::SignIn(error) => to_sign_in(gate, request, app, error),
        Decision::Refuse(error) => explain(gate.site, app, request, error).await,
    })
}

fn pass(gate: &Gate<'_, Spin>, request: &Request, session: Option<&LiveSession>) -> Response {
    let mut response = Response::empty(200);
    response.headers.extend(identity_headers(gate.keyring, session));
    if request.header(FROM_PROXY).is_none() {
        return response;
    }
    response.header("cookie", without_ours(gate.site, &request.headers("cookie").join(";")))
}

/// Caddy and Traefik pass our answer on to the browser. nginx takes only a 401.
fn to_sign_in(
    gate: &Gate<'_, Spin>,
    request: &Request,
    app: Option<&App>,
    error: Error,
) -> Response {
    let page = gate.sign_in_url(app, &request.header("x-forwarded-uri").unwrap_or_default());
    match request.parameter("redirect").as_deref() {
        Some("true") => Response::redirect(page),
        _ => Response::from(error).header("x-sign-in-url", page),
    }
}
