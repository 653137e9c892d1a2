//! Takes the provider's word that a session is over. It holds no token secret, so it can only end.

use curfew_core::{
    Code, Error, Result,
    http::{Body, Request, Response, no_such_route},
    oidc::{self, Provider, front_channel_notice, webhook_notice},
    platform::Millis,
    session::{Notice, Sessions},
    settings::PublicUrl,
};
use curfew_spin::{self as spin, Incoming, Spin, settings};

/// Logto gives up on a notice after 2.5 seconds, and never sends it again.
const PROVIDER_PATIENCE: Millis = 1500;

curfew_spin::serve!(route);

async fn route(request: Request, incoming: Incoming) -> Result<Response> {
    let url = settings::public_url().await?;
    let body = incoming.body(&request).await?;
    match url.route(request.path()) {
        "/api/v1/auth/oidc/backchannel-logout" => {
            request.require_method("POST")?;
            back_channel(url, &request, &body).await.map_err(as_bad_request)
        }
        "/api/v1/auth/oidc/frontchannel-logout" => {
            request.require_method("GET")?;
            front_channel(url, &request).await.map_err(as_bad_request)
        }
        "/api/v1/auth/logto/webhook" => webhook(url, &request, &body).await,
        _ => Err(no_such_route()),
    }
}

/// Back-Channel Logout §2.8. Our own outages stay 503, so that a provider which retries does.
fn as_bad_request(error: Error) -> Error {
    if error.status == 503 {
        return error;
    }
    // Nobody reads the answer to a notice, so the log is the only place to learn of this.
    error.log();
    Error { status: 400, ..error }
}

async fn back_channel(url: &PublicUrl, request: &Request, body: &Body) -> Result<Response> {
    let provider =
        Provider::new(&Spin, url, oidc::required(settings::provider().await?)?, PROVIDER_PATIENCE);
    let notice = provider.back_channel_notice(&body.form_field("logout_token")?).await?;
    apply(url, request, notice).await?;
    Ok(Response::empty(200))
}

async fn front_channel(url: &PublicUrl, request: &Request) -> Result<Response> {
    let provider = oidc::required(settings::provider().await?)?;
    apply(
        url,
        request,
        front_channel_notice(provider, request.parameter("iss"), request.parameter("sid"))?,
    )
    .await?;
    // Any site may frame it: there is nothing to click, and the provider's pages have many hosts.
    let page = Response {
        body: b"<!doctype html><title>Signed out</title>".to_vec(),
        ..Response::empty(200)
    };
    Ok(page
        .header("content-type", "text/html; charset=utf-8")
        .header("content-security-policy", "default-src 'none'"))
}

async fn webhook(url: &PublicUrl, request: &Request, body: &Body) -> Result<Response> {
    let off = || Code::NotFound.because("The webhook is off: `logto_webhook_secret` is not set.");
    let secret = settings::webhook_secret().await?.0.as_ref().ok_or_else(off)?;
    request.require_method("POST")?;
    if let Some(notice) =
        webhook_notice(secret, request.header("logto-signature-sha-256").as_deref(), body)?
    {
        apply(url, request, notice).await?;
    }
    Ok(Response::empty(204))
}

async fn apply(url: &PublicUrl, request: &Request, notice: Notice) -> Result<()> {
    Sessions::new(&Spin, url).apply(notice, &spin::caller(request).await?).await
}
