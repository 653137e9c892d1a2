//! What a reverse proxy asks before it passes a request on.

use curfew_core::{
    Code, Error, Result,
    gate::Gate,
    http::{Request, Response, cookies::without_ours, identity_headers, required_roles},
    session::LiveSession,
    settings::{App, Apps, is_plain},
};
use curfew_spin::{Spin, explain, settings};

/// With it, the answer has the cookies to pass on. No script can send a header whose name begins so,
/// and none may read the app's cookies from our answer.
const FROM_PROXY: &str = "sec-curfew-proxy";

pub async fn answer(gate: &Gate<'_, Spin>, request: &Request, route: &str) -> Result<Response> {
    // Logged, since nginx shows its operator nothing of these answers.
    let roles = required_roles(request).inspect_err(Error::log)?;
    let mut app = None;
    if route.ends_with("/app") {
        match settings::get::<Apps>()
            .await?
            .at(&request.headers("x-forwarded-host"))
            .inspect_err(Error::log)
        {
            Ok(listed) => app = Some(listed),
            Err(error) => return Ok(explain(gate.site, None, request, error).await),
        }
    }
    let is_optional = route.starts_with("/api/v1/auth/identify");
    if is_optional {
        require_plain_path(request)?;
    }
    let session = match gate.authenticate_visitor(request, app).await {
        Ok(session) => session,
        Err(error) if is_optional && error.is_refusal() => return Ok(pass(gate, request, None)),
        Err(error) if error.status == 401 && request.is_navigation() => {
            return Ok(to_sign_in(gate, request, app, error));
        }
        Err(error) => return Ok(explain(gate.site, app, request, error).await),
    };
    Ok(match roles.iter().try_for_each(|role| role.check(session.profile())) {
        Ok(()) => pass(gate, request, Some(&session)),
        Err(error) => explain(gate.site, app, request, error).await,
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

/// The proxy chose `identify` by its own reading of the path, and the app's may be a private page.
fn require_plain_path(request: &Request) -> Result<()> {
    let targets = request.headers("x-forwarded-uri");
    if targets.iter().all(|target| is_plain(target.split('?').next().unwrap_or_default())) {
        return Ok(());
    }
    let why = "A public page's path must have no `..`, `//`, `;` or encoded separator.";
    Err(Code::NotAllowed.because(why))
}
