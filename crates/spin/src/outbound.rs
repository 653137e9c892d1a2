//! Outgoing HTTP.

use crate::{
    Spin,
    deadline::within,
    serve::{content_length, contents, fields, read_up_to},
    wasip3,
};
use curfew_core::{
    Code, Result,
    platform::{Answer, Call, MAX_ANSWER_BYTES, Millis, Outbound},
};
use url::{Position, Url};
use wasip3::{
    http::types::{ErrorCode, Method, Request, Response, Scheme},
    wit_future,
};

impl Outbound for Spin {
    async fn send(&self, call: Call, limit: Millis) -> Result<Answer> {
        let (origin, place) =
            (call.url.origin().ascii_serialization(), call.url[..Position::AfterPath].to_owned());
        let problem = match within(limit, exchange(call)).await {
            Some(Ok(answer)) => return Ok(answer),
            Some(Err(ErrorCode::HttpResponseBodySize(_))) => {
                return Err(Code::ProviderInvalid
                    .because(format!("The provider's answer at {place} is over 1 MiB.")));
            }
            Some(Err(ErrorCode::HttpRequestDenied)) => {
                return Err(Code::Misconfigured.because(format!(
                    "The runtime does not allow calls to {origin}. Set `oidc_origin`, or one of \
                     `oidc_origin2` to `oidc_origin4`, to it."
                )));
            }
            None => "did not answer in time",
            Some(Err(ErrorCode::DnsError(_) | ErrorCode::DnsTimeout)) => {
                "has a name that does not resolve"
            }
            Some(Err(
                ErrorCode::TlsCertificateError
                | ErrorCode::TlsProtocolError
                | ErrorCode::TlsAlertReceived(_),
            )) => {
                "failed the TLS handshake. If its certificate is from a private CA, name that CA's \
                 file in the runtime's `SSL_CERT_FILE`"
            }
            Some(Err(ErrorCode::ConnectionRefused)) => {
                "could not be reached: it refused the connection"
            }
            Some(Err(ErrorCode::ConnectionTimeout | ErrorCode::ConnectionReadTimeout)) => {
                "could not be reached in time"
            }
            Some(Err(_)) => "could not be reached, or broke off the connection",
        };
        Err(Code::ProviderUnreachable
            .because(format!("The provider at {place} {problem}. Try again shortly.")))
    }
}

async fn exchange(Call { url, authorization, form }: Call) -> Result<Answer, ErrorCode> {
    let mut headers =
        vec![("accept", "application/json".to_owned()), ("user-agent", "curfew".to_owned())];
    headers.extend(authorization.map(|value| ("authorization", value)));
    let method = if form.is_some() { Method::Post } else { Method::Get };
    if let Some(form) = &form {
        headers.push(("content-type", "application/x-www-form-urlencoded".to_owned()));
        headers.push(content_length(form.as_bytes()));
    }
    let response = request(&method, &url, headers, form.unwrap_or_default().into_bytes()).await?;
    let status = response.get_status_code();
    let location = response.get_headers().get("location").pop();
    let location = location.and_then(|bytes| String::from_utf8(bytes).ok());
    let (_reading, read) = wit_future::new(|| Ok(()));
    let (stream, _trailers) = Response::consume_body(response, read);
    let body =
        read_up_to(stream, MAX_ANSWER_BYTES).await.ok_or(ErrorCode::HttpResponseBodySize(None))?;
    Ok(Answer { status, location, body })
}

pub(crate) async fn request(
    method: &Method,
    url: &Url,
    headers: Vec<(&str, String)>,
    body: Vec<u8>,
) -> Result<Response, ErrorCode> {
    let (request, _sent) =
        Request::new(fields(headers)?, contents(body), wit_future::new(|| Ok(None)).1, None);
    let scheme = if url.scheme() == "http" { Scheme::Http } else { Scheme::Https };
    request
        .set_method(method)
        .and(request.set_scheme(Some(&scheme)))
        .and(request.set_authority(Some(url.authority())))
        .and(request.set_path_with_query(Some(&url[Position::BeforePath..Position::AfterQuery])))
        .map_err(|()| ErrorCode::HttpRequestUriInvalid)?;
    wasip3::http::client::send(request).await
}
