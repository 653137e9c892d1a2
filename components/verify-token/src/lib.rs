//! Says whether a token is live, to pages, proxies and other services. It writes nothing itself.

mod introspect;

use curfew_core::{
    Code, Error, Result,
    gate::Gate,
    http::{Request, Response, identity_headers, no_such_route, required_roles, sign_in_url},
    platform::Store,
    store::Keys,
    subject::{Profile, SessionId, Subject},
};
use curfew_spin::{self as spin, Incoming, Spin, settings};
use futures::FutureExt;
use serde::Serialize;

curfew_spin::serve!(route);

/// The rarer routes are boxed, or every check would carry room for them.
async fn route(request: Request, incoming: Incoming) -> Result<Response> {
    let path = request.path();
    // Before any setting is required, so that it can name all that are wrong.
    if path.ends_with("/healthz") {
        return health(&request).boxed_local().await;
    }
    let gate = spin::gate().await?;
    match gate.site.url.route(path) {
        "/api/v1/auth/verify" => verify(gate, &request).await,
        "/api/v1/auth/me" => me(gate, &request).boxed_local().await,
        "/api/v1/auth/introspect" => {
            introspect::answer(gate, &request, incoming).boxed_local().await
        }
        _ => Err(no_such_route()),
    }
}

async fn verify(gate: &Gate<'_, Spin>, request: &Request) -> Result<Response> {
    // Logged, since nginx shows its operator nothing of this answer.
    let roles = required_roles(request).inspect_err(Error::log)?;
    let session = match gate.authenticate_visitor(request).await {
        Err(error) if error.status == 401 && request.is_navigation() => {
            let page =
                sign_in_url(&gate.site.url, &request.header("x-forwarded-uri").unwrap_or_default());
            // Caddy and Traefik pass our answer on to the browser. nginx takes only a 401.
            return Ok(match request.parameter("redirect").as_deref() {
                Some("true") => Response::redirect(page),
                _ => Response::from(error).header("x-sign-in-url", page),
            });
        }
        outcome => outcome?,
    };
    for role in roles {
        session.require_role(&role)?;
    }
    let mut response = Response::empty(200);
    response.headers.extend(identity_headers(&session));
    Ok(response)
}

async fn me(gate: &Gate<'_, Spin>, request: &Request) -> Result<Response> {
    #[derive(Serialize)]
    #[serde(rename_all = "camelCase")]
    struct Me<'a> {
        subject: &'a Subject,
        #[serde(flatten)]
        profile: &'a Profile,
        provider: &'a str,
        session_id: &'a SessionId,
    }
    request.require_method("GET")?;
    let session = gate.authenticate(request).await?;
    let (subject, profile) = (session.subject(), session.profile());
    Ok(Response::json(
        200,
        &Me { subject, profile, provider: session.provider(), session_id: session.id() },
    ))
}

async fn health(request: &Request) -> Result<Response> {
    #[derive(Serialize)]
    struct Health {
        status: &'static str,
    }
    request.require_method("GET")?;
    let variables = settings::read(&curfew_core::settings::names()).await?;
    let problems = curfew_core::settings::problems(&variables);
    if !problems.is_empty() {
        let sentences: Vec<_> = problems.into_iter().map(|problem| problem.description).collect();
        return Err(Code::Misconfigured.because(sentences.join(" ")));
    }
    Spin.get(&Keys::new(settings::public_url().await?).health()).await?;
    Ok(Response::json(200, &Health { status: "ok" }))
}
