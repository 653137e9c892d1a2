//! Passing an admitted request on, and its answer back.

use crate::relay::{ending, failed, relay};
use curfew_core::{
    gate::{Gate, Rules},
    http::{cookies::without_ours, identity_headers, is_identity_header},
    session::LiveSession,
    settings::Access,
};
use curfew_spin::{self as spin, Spin, into_wasi};
use futures::future::{Either, FutureExt, select};
use spin_sdk::wasip3::{
    http::types::{ErrorCode, Request, Response},
    wit_future,
};
use std::{pin::pin, rc::Rc};

/// An answer that says it is no longer than this is handed on unread.
const SHORT_BYTES: u64 = 16 * 1024;
/// Some apps serve the path in one of these, and not the one that was judged.
const OTHER_PATHS: [&str; 4] =
    ["x-original-url", "x-rewrite-url", "x_original_url", "x_rewrite_url"];

pub async fn forward(
    gate: &'static Gate<'static, Spin>,
    rules: &Rules,
    received: Request,
    method: &str,
    access: Access,
    session: Option<LiveSession>,
) -> Result<Response, ErrorCode> {
    let session = session.map(Rc::new);
    let request = onward(gate, received, method, rules.has_paths(), session.as_ref())?;
    let answering = spin_sdk::http::next(request).boxed_local();
    let answer = match &session {
        None => answering.await,
        Some(session) => match select(answering, pin!(ending(gate, session.clone()))).await {
            Either::Left((answer, _)) => answer,
            Either::Right((refusal, answering)) => {
                // The app may not expect to be cancelled, so it is left to finish.
                spin::spawn(answering.map(drop));
                return into_wasi(refusal.into());
            }
        },
    };
    let (head, mut body) = answer?.into_parts();
    // The SDK's own conversion back would copy the body, on an executor that is not running.
    let response = body.take_unstarted().ok_or_else(failed)?;

    // Or a browser would guess how long it may keep the page, and show it after the sign-out. A 304
    // stands for an earlier answer, whose rules it must not replace.
    let sets_caching =
        ["cache-control", "expires"].iter().any(|name| head.headers.contains_key(*name));
    let forbids_caching = access != Access::Open && !sets_caching && head.status != 304;
    let length = head
        .headers
        .get("content-length")
        .and_then(|value| value.to_str().ok()?.parse::<u64>().ok());
    let is_short = length.is_some_and(|length| length <= SHORT_BYTES)
        || method == "HEAD"
        || matches!(head.status.as_u16(), 204 | 304);
    let watched = session.filter(|_| !is_short);
    if !forbids_caching && watched.is_none() {
        return Ok(response);
    }
    let headers = response.get_headers().clone();
    if forbids_caching {
        headers.append("cache-control", b"no-store").map_err(|_| failed())?;
    }
    let mut body = Response::consume_body(response, wit_future::new(|| Ok(())).1);
    if let Some(session) = watched {
        body = relay(body, ending(gate, session));
    }
    let (response, _sent) = Response::new(headers, Some(body.0), body.1);
    response.set_status_code(head.status.into()).map_err(|()| failed())?;
    Ok(response)
}

/// The headers are cloned and not rebuilt, because a component may keep `Transfer-Encoding` and its kind,
/// but may not set them.
fn onward(
    gate: &'static Gate<'static, Spin>,
    received: Request,
    method: &str,
    has_rules: bool,
    session: Option<&Rc<LiveSession>>,
) -> Result<Request, ErrorCode> {
    let headers = received.get_headers().clone();
    let mut has_body = !matches!(method, "GET" | "HEAD" | "OPTIONS");
    let (mut cookies, mut spins) = (Vec::new(), Vec::new());
    for (name, value) in headers.copy_all() {
        let is = |wanted: &str| name.eq_ignore_ascii_case(wanted);
        if is("cookie") {
            cookies.push(String::from_utf8_lossy(&value).into_owned());
        } else if is("content-length") || is("transfer-encoding") {
            has_body |= value != b"0";
        } else if is_identity_header(&name) || (has_rules && OTHER_PATHS.iter().any(|h| is(h))) {
            headers.delete(&name).map_err(|_| failed())?;
        } else if name.starts_with("spin-") {
            // Spin puts its own after the client's, and an app that routes by them reads the first.
            if spins.contains(&name) {
                headers.set(&name, &[value]).map_err(|_| failed())?;
            }
            spins.push(name);
        }
    }
    if !cookies.is_empty() {
        let own = Some(without_ours(gate.site, &cookies.join(";"))).filter(|own| !own.is_empty());
        headers.set("cookie", own.map(String::into_bytes).as_slice()).map_err(|_| failed())?;
    }
    for (name, value) in identity_headers(gate.keyring, session.map(Rc::as_ref)) {
        headers.append(name, value.as_bytes()).map_err(|_| failed())?;
    }
    let (method, target) = (received.get_method(), received.get_path_with_query());
    let (scheme, authority) = (received.get_scheme(), received.get_authority());
    let mut body = Request::consume_body(received, wit_future::new(|| Ok(())).1);
    // However short: the app acts on an upload when its last byte comes.
    if let Some(session) = session.filter(|_| has_body) {
        body = relay(body, ending(gate, session.clone()));
    }
    let (request, _sent) = Request::new(headers, Some(body.0), body.1, None);
    request
        .set_method(&method)
        .and(request.set_scheme(scheme.as_ref()))
        .and(request.set_authority(authority.as_deref()))
        .and(request.set_path_with_query(target.as_deref()))
        .map_err(|()| failed())?;
    Ok(request)
}
