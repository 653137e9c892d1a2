//! Takes the provider's notices that a session is over. It holds no token secret, so it can start none.

use curfew_core::{
    Code, Error, Result,
    http::{MAX_BODY_BYTES, Request, Response, no_such_route},
    oidc::{self, MAX_WEBHOOK_BYTES, Provider, WebhookSignature, front_channel_notice},
    platform::{Clock, MINUTE, Millis, SECOND},
    session::{Notice, Sessions},
    settings::{PublicUrl, WebhookSecret},
};
use curfew_spin::{self as spin, Incoming, Spin, settings};

/// Logto gives up on a notice after 2.5 seconds, and never sends it again.
const SENDER_PATIENCE: Millis = 2200;
/// So one that cannot be judged or stored yet is tried again after the answer, for this long. Spin can
/// take two minutes to find Redis again.
const PERSISTENCE: Millis = 3 * MINUTE;
const PROVIDER_PATIENCE: Millis = 5 * SECOND;

curfew_spin::serve!(route);

async fn route(request: Request, incoming: Incoming) -> Result<Response> {
    let url: &PublicUrl = settings::get().await?;
    match url.route(request.path()) {
        "/api/v1/auth/oidc/backchannel-logout" => {
            let body = incoming.body(&request).await?;
            request.require_method("POST")?;
            let token = body.form_field("logout_token");
            back_channel(url, &request, token).await.map_err(as_bad_request)
        }
        "/api/v1/auth/oidc/frontchannel-logout" => {
            incoming.body(&request).await?;
            request.require_method("GET")?;
            front_channel(url, &request).await.map_err(as_bad_request)
        }
        "/api/v1/auth/logto/webhook" => webhook(url, &request, incoming).await.map_err(logged),
        _ => Err(no_such_route()),
    }
}

/// Nobody reads the answer to a notice, so the log is the only place to learn of a refusal.
fn logged(error: Error) -> Error {
    if error.is_refusal() {
        error.log();
    }
    error
}

/// Back-Channel Logout §2.8. Outages stay 503, so that a provider which retries does.
fn as_bad_request(error: Error) -> Error {
    let status = if error.is_refusal() { 400 } else { 503 };
    logged(Error { status, ..error })
}

async fn see_through(attempt: impl AsyncFnMut() -> Result<()> + 'static) -> Result<()> {
    let arrival = Spin.now();
    let work = async move {
        spin::persist(PERSISTENCE, attempt).await.inspect_err(|error| {
            // By then no answer carries it.
            if Spin.now() >= arrival + SENDER_PATIENCE {
                error
                    .code
                    .because(format!("A notice from the provider was given up. {error}"))
                    .log();
            }
        })
    };
    spin::hurry(SENDER_PATIENCE, work).await.unwrap_or_else(|| {
        let why = "The notice has not taken effect yet: the store or the provider's keys are out \
                   of reach. It is still being tried.";
        Err(Code::StoreUnavailable.because(why).with_header("retry-after", "1"))
    })
}

async fn back_channel(
    url: &'static PublicUrl,
    request: &Request,
    token: Result<String>,
) -> Result<Response> {
    let provider = oidc::required(settings::get().await?)?;
    let (token, caller, mut is_awaited) = (token?, spin::caller(request).await?, false);
    let arrival = Spin.now();
    see_through(async move || {
        let provider = Provider::new(&Spin, url, provider, PROVIDER_PATIENCE).as_of(arrival);
        let notice = provider.back_channel_notice(&token, &mut is_awaited).await?;
        Sessions::new(&Spin, url).apply(notice, &caller).await
    })
    .await?;
    Ok(Response::empty(200))
}

async fn front_channel(url: &'static PublicUrl, request: &Request) -> Result<Response> {
    let provider = oidc::required(settings::get().await?)?;
    let notice =
        front_channel_notice(provider, request.parameter("iss"), request.parameter("sid"))?;
    apply(url, request, notice).await?;
    // Any site may frame it: there is nothing to click, and the provider's pages have many hosts.
    let page = Response {
        body: b"<!doctype html><title>Signed out</title>".to_vec(),
        ..Response::empty(200)
    };
    Ok(page
        .header("content-type", "text/html; charset=utf-8")
        .header("content-security-policy", "default-src 'none'"))
}

async fn webhook(
    url: &'static PublicUrl,
    request: &Request,
    incoming: Incoming,
) -> Result<Response> {
    let off = || Code::NotFound.because("The webhook is off: `logto_webhook_secret` is not set.");
    let secret = settings::get::<WebhookSecret>().await?.0.as_ref().ok_or_else(off);
    let signature = WebhookSignature::parse(request.header("logto-signature-sha-256").as_deref());
    let limit =
        if secret.is_ok() && signature.is_ok() { MAX_WEBHOOK_BYTES } else { MAX_BODY_BYTES };
    let (body, secret) = (incoming.body_up_to(request, limit).await?, secret?);
    request.require_method("POST")?;
    if let Some(notice) = signature?.verify(secret, &body)? {
        apply(url, request, notice).await?;
    }
    Ok(Response::empty(204))
}

async fn apply(url: &'static PublicUrl, request: &Request, notice: Notice) -> Result<()> {
    let caller = spin::caller(request).await?;
    see_through(async move || Sessions::new(&Spin, url).apply(notice.clone(), &caller).await).await
}
