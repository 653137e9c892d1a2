//! Spin middleware: lets a request through to the next component only if its session is live.

use curfew_core::{
    Result,
    http::{Request, Response, identity_headers, is_identity_header, sign_in_url},
    session::LiveSession,
    spin::{self, Incoming, into_wasi, settings},
};
use spin_sdk::{
    http::{FromRequest, HeaderValue, IntoResponse},
    wasip3::{self, http::types},
};

struct Guard;
wasip3::http::service::export!(Guard);

impl wasip3::exports::http::handler::Guest for Guard {
    async fn handle(raw: types::Request) -> Result<types::Response, types::ErrorCode> {
        let incoming = Incoming(raw);
        let verdict = admit(&incoming.head()).await;
        match verdict {
            Ok(session) => forward(incoming.0, &session).await,
            Err(refusal) => into_wasi(refusal),
        }
    }
}

async fn admit(request: &Request) -> Result<LiveSession, Response> {
    let gate = spin::gate().await?;
    let session = gate.authenticate_visitor(request).await.map_err(|error| {
        if error.status == 401 && request.is_navigation() {
            return Response::redirect(sign_in_url(&gate.site.url, &request.target));
        }
        Response::from(error)
    })?;
    let role = settings::optional("guard_role").await?.unwrap_or_default();
    if !role.trim().is_empty() {
        session.require_role(role.trim())?;
    }
    Ok(session)
}

/// Neither body is read here: both stream through.
async fn forward(
    raw: types::Request,
    session: &LiveSession,
) -> Result<types::Response, types::ErrorCode> {
    let mut request = spin_sdk::http::Request::from_request(raw)?;
    let headers = request.headers_mut();
    let forged: Vec<_> =
        headers.keys().filter(|name| is_identity_header(name.as_str())).cloned().collect();
    for name in forged {
        headers.remove(name);
    }
    for (name, value) in identity_headers(session) {
        headers.insert(
            name,
            HeaderValue::try_from(value).map_err(|_| types::ErrorCode::HttpProtocolError)?,
        );
    }
    spin_sdk::http::next(request).await?.into_response()
}
