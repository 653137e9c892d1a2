//! Between WASI's requests and responses and our own. It uses the raw types, since the SDK's copy
//! every header and cost more than the rest of a token check.

use crate::{deadline::within, wasip3};
use curfew_core::{
    Code, Result,
    http::{Body, MAX_BODY_BYTES, Request, Response},
    platform::{Millis, SECOND},
};
use curfew_executor as executor;
use std::rc::Rc;
use wasip3::{
    http::types::{self, ErrorCode, Fields, Method},
    wit_bindgen::{StreamReader, StreamResult},
    wit_future, wit_stream,
};

const BODY_PATIENCE: Millis = 10 * SECOND;

/// Exports an `async fn` from WASI's request to its response, as the component's HTTP handler.
#[macro_export]
macro_rules! export {
    ($handler:path) => {
        mod entry {
            use $crate::wasip3::{self, http::types};

            struct Component;
            wasip3::http::service::export!(Component with_types_in $crate::abi);

            impl wasip3::exports::http::handler::Guest for Component {
                async fn handle(raw: types::Request) -> Result<types::Response, types::ErrorCode> {
                    use super::*;
                    $handler(raw).await.inspect_err($crate::log_failure)
                }
            }
        }
    };
}

/// Exports `async fn(Request, Incoming) -> Result<Response>` as the component's HTTP handler.
#[macro_export]
macro_rules! serve {
    ($handler:path) => {
        $crate::export!(serve_wasi);

        async fn serve_wasi(
            raw: $crate::wasip3::http::types::Request,
        ) -> Result<$crate::wasip3::http::types::Response, $crate::wasip3::http::types::ErrorCode> {
            let (head, incoming) = $crate::Incoming::split(raw);
            $crate::begin_log(head.path()).await;
            $crate::into_wasi($handler(head, incoming).await.unwrap_or_else(Into::into))
        }
    };
}

/// The executor then answers 500.
pub fn log_failure(_: &ErrorCode) {
    Code::Internal.because("The runtime refused an answer, or the guarded component failed.").log();
}

/// A request whose body has not been read. Its head shares it, until the head has fetched the method.
pub struct Incoming(Rc<types::Request>);

impl Incoming {
    pub fn split(raw: types::Request) -> (Request, Self) {
        let (headers, target) = (raw.get_headers(), raw.get_path_with_query().unwrap_or_default());
        let raw = Rc::new(raw);
        let incoming = Self(Rc::clone(&raw));
        let method = move || match raw.get_method() {
            Method::Get => "GET",
            Method::Head => "HEAD",
            Method::Post => "POST",
            Method::Delete => "DELETE",
            Method::Options => "OPTIONS",
            _ => "OTHER",
        };
        let text = |value: Vec<u8>| {
            String::from_utf8(value)
                .unwrap_or_else(|e| String::from_utf8_lossy(e.as_bytes()).into_owned())
        };
        let lookup = move |name: &str| headers.get(name).into_iter().map(text).collect();
        (Request::new(method, target, lookup), incoming)
    }

    /// `head` stays usable.
    pub fn into_raw(self, head: &Request) -> types::Request {
        head.method();
        Rc::into_inner(self.0).unwrap_or_else(|| std::process::abort())
    }

    pub async fn body(self, head: &Request) -> Result<Body> {
        self.body_up_to(head, MAX_BODY_BYTES).await
    }

    pub async fn body_up_to(self, head: &Request, limit: usize) -> Result<Body> {
        let too_large =
            || Code::BodyTooLarge.because(format!("The body is over {} KiB.", limit / 1024));
        let length = head.header("content-length").and_then(|length| length.parse::<u64>().ok());
        if length.is_some_and(|length| length > limit as u64) {
            return Err(too_large());
        }
        let (stream, _trailers) =
            types::Request::consume_body(self.into_raw(head), wit_future::new(|| Ok(())).1);
        let read = within(BODY_PATIENCE, read_up_to(stream, limit)).await;
        let read =
            read.ok_or_else(|| Code::RequestTimeout.because("The body took over ten seconds."))?;
        read.map(Body).ok_or_else(too_large)
    }
}

/// `None` as soon as there is more than `limit`.
pub(crate) async fn read_up_to(mut stream: StreamReader<u8>, limit: usize) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    loop {
        bytes.reserve(4096);
        let status;
        (status, bytes) = stream.read(bytes).await;
        if bytes.len() > limit {
            return None;
        }
        if !matches!(status, StreamResult::Complete(_)) {
            return Some(bytes);
        }
    }
}

pub(crate) fn fields(headers: Vec<(&str, String)>) -> Result<Fields, ErrorCode> {
    let pairs = headers.into_iter().map(|(name, value)| (name.to_owned(), value.into_bytes()));
    Fields::from_list(&pairs.collect::<Vec<_>>()).map_err(|_| ErrorCode::HttpProtocolError)
}

pub(crate) fn content_length(bytes: &[u8]) -> (&'static str, String) {
    ("content-length", bytes.len().to_string())
}

pub(crate) fn contents(bytes: Vec<u8>) -> Option<StreamReader<u8>> {
    if bytes.is_empty() {
        return None;
    }
    let (mut writer, reader) = wit_stream::new();
    executor::spawn(async move { drop(writer.write_all(bytes).await) });
    Some(reader)
}

pub fn into_wasi(
    Response { status, mut headers, body }: Response,
) -> Result<types::Response, ErrorCode> {
    // Without a length even an empty answer is sent in chunks, which takes a second write.
    if !matches!(status, 204 | 304) {
        headers.push(content_length(&body));
    }
    let body = contents(body);
    let (response, _sent) =
        types::Response::new(fields(headers)?, body, wit_future::new(|| Ok(None)).1);
    if status != 200 {
        response.set_status_code(status).map_err(|()| ErrorCode::HttpProtocolError)?;
    }
    Ok(response)
}
