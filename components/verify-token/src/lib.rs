//! Says whether a token is live, to pages, proxies and other services. It writes nothing itself.

mod introspect;
mod proxy;

use curfew_core::{
    Code, Result,
    gate::Gate,
    http::{Request, Response, no_such_route, session_named},
    platform::Store,
    store::Keys,
    subject::{Profile, SessionId, Subject},
};
use curfew_schema::Component;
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
        route @ ("/api/v1/auth/verify"
        | "/api/v1/auth/verify/app"
        | "/api/v1/auth/identify"
        | "/api/v1/auth/identify/app") => proxy::answer(gate, &request, route).await,
        "/api/v1/auth/alive" => alive(gate, &request).boxed_local().await,
        "/api/v1/auth/me" => me(gate, &request).boxed_local().await,
        "/api/v1/auth/introspect" => {
            introspect::answer(gate, &request, incoming).boxed_local().await
        }
        _ => Err(no_such_route()),
    }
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

/// For whoever holds a connection or a page open, and must close it when the session ends.
async fn alive(gate: &Gate<'_, Spin>, request: &Request) -> Result<Response> {
    #[derive(Serialize)]
    struct Alive {
        active: bool,
    }
    request.require_method("GET")?;
    let header = request.header("x-auth-session").unwrap_or_default();
    let (name, secret_id) = header.trim().rsplit_once('.').unwrap_or_default();
    let why = "Send the header `X-Auth-Session`, with the value that your app was given.";
    let (subject, id) = session_named(name).ok_or_else(|| Code::InvalidRequest.because(why))?;
    let rechecks = request.parameter("passive").as_deref() != Some("true");
    match gate.watch(&subject, &id, rechecks).await {
        Err(error) if !error.is_refusal() => Err(error),
        outcome => Ok(Response::json(
            200,
            &Alive { active: outcome.is_ok() && gate.keyring.has_id(secret_id) },
        )),
    }
}

async fn health(request: &Request) -> Result<Response> {
    #[derive(Serialize)]
    struct Health {
        status: &'static str,
    }
    request.require_method("GET")?;
    let variables = settings::read(Component::VerifyToken.settings().collect()).await?;
    let problems = curfew_core::settings::problems(&variables);
    if !problems.is_empty() {
        let sentences: Vec<_> = problems.into_iter().map(|problem| problem.description).collect();
        return Err(Code::Misconfigured.because(sentences.join(" ")));
    }
    Spin.get(&Keys::new(settings::get().await?).health()).await?;
    Ok(Response::json(200, &Health { status: "ok" }))
}
