//! Spin middleware: lets a request through to the next component only if its session is live.

use curfew_core::{
    Result,
    http::{Request, Response, identity_headers, is_identity_header, sign_in_url},
    session::LiveSession,
};
use curfew_spin::{self as spin, Incoming, into_wasi, settings};
use spin_sdk::wasip3::{http::types, wit_future};

curfew_spin::export!(guard);

async fn guard(raw: types::Request) -> Result<types::Response, types::ErrorCode> {
    let (head, incoming) = Incoming::split(raw);
    match admit(&head).await {
        Ok(session) => forward(incoming.into_raw(&head), &session).await,
        Err(refusal) => into_wasi(refusal),
    }
}

async fn admit(request: &Request) -> Result<LiveSession, Response> {
    let gate = spin::gate().await?;
    let session = gate.authenticate_visitor(request).await.map_err(|error| {
        if error.status == 401 && request.is_navigation() {
            return Response::redirect(sign_in_url(&gate.site.url, request.target()));
        }
        Response::from(error)
    })?;
    if let Some(role) = settings::guard_role().await? {
        session.require_role(role)?;
    }
    Ok(session)
}

/// The body's stream is handed on unread. The headers are cloned and not rebuilt, because a component
/// may keep `Transfer-Encoding` and its kind, but may not set them.
async fn forward(
    received: types::Request,
    session: &LiveSession,
) -> Result<types::Response, types::ErrorCode> {
    let headers = received.get_headers().clone();
    for (name, _) in headers.copy_all().iter().filter(|(name, _)| is_identity_header(name)) {
        headers.delete(name).map_err(|_| failed())?;
    }
    for (name, value) in identity_headers(session) {
        headers.append(name, value.as_bytes()).map_err(|_| failed())?;
    }
    let (method, target) = (received.get_method(), received.get_path_with_query());
    let (scheme, authority) = (received.get_scheme(), received.get_authority());
    let (body, trailers) = types::Request::consume_body(received, wit_future::new(|| Ok(())).1);
    let (request, _sent) = types::Request::new(headers, Some(body), trailers, None);
    request
        .set_method(&method)
        .and(request.set_scheme(scheme.as_ref()))
        .and(request.set_authority(authority.as_deref()))
        .and(request.set_path_with_query(target.as_deref()))
        .map_err(|()| failed())?;
    let (head, mut body) = spin_sdk::http::next(request).await?.into_parts();
    // The SDK's own conversion back would copy the body, on an executor that is not running.
    let response = body.take_unstarted().ok_or_else(failed)?;
    // A 304 stands for an earlier answer, whose rules it must not replace.
    let sets_caching =
        ["cache-control", "expires"].iter().any(|name| head.headers.contains_key(*name));
    if sets_caching || head.status == 304 {
        Ok(response)
    } else {
        uncached(response, head.status.into())
    }
}

/// Or a browser would guess how long it may keep the page, and show it after the sign-out.
fn uncached(received: types::Response, status: u16) -> Result<types::Response, types::ErrorCode> {
    let headers = received.get_headers().clone();
    headers.append("cache-control", b"no-store").map_err(|_| failed())?;
    let (body, trailers) = types::Response::consume_body(received, wit_future::new(|| Ok(())).1);
    let (response, _sent) = types::Response::new(headers, Some(body), trailers);
    response.set_status_code(status).map_err(|()| failed())?;
    Ok(response)
}

fn failed() -> types::ErrorCode {
    types::ErrorCode::HttpProtocolError
}
