//! A request's method, target, headers and body.

use crate::{Code, Result};
use base64::{Engine, prelude::BASE64_STANDARD};
use percent_encoding::percent_decode_str;
use serde::de::DeserializeOwned;
use std::cell::LazyCell;
use url::form_urlencoded;

pub const MAX_BODY_BYTES: usize = 64 * 1024;

type HeaderLookup = Box<dyn Fn(&str) -> Vec<String>>;

pub struct Request {
    method: LazyCell<&'static str, Box<dyn FnOnce() -> &'static str>>,
    target: String,
    path_length: usize,
    headers: HeaderLookup,
}

impl Request {
    /// The method, and headers by their lower-case names, are fetched on demand. Each call to the
    /// runtime costs about as much as checking a signature.
    pub fn new(
        method: impl FnOnce() -> &'static str + 'static,
        target: String,
        headers: impl Fn(&str) -> Vec<String> + 'static,
    ) -> Self {
        let path_length = target.bytes().take_while(|byte| *byte != b'?').count();
        Self {
            method: LazyCell::new(Box::new(method)),
            target,
            path_length,
            headers: Box::new(headers),
        }
    }

    pub fn method(&self) -> &'static str {
        *self.method
    }

    /// The path and query, as they were sent.
    pub fn target(&self) -> &str {
        &self.target
    }

    pub fn path(&self) -> &str {
        self.target.get(..self.path_length).unwrap_or_default()
    }

    pub fn parameters(&self, name: &str) -> Vec<String> {
        fields(self.query(), name)
    }

    pub fn query(&self) -> form_urlencoded::Parse<'_> {
        form_urlencoded::parse(
            self.target.as_bytes().get(self.path_length + 1..).unwrap_or_default(),
        )
    }

    /// An empty parameter counts as absent.
    pub fn parameter(&self, name: &str) -> Option<String> {
        self.parameters(name).into_iter().find(|value| !value.is_empty())
    }

    pub fn headers(&self, name: &str) -> Vec<String> {
        (self.headers)(name)
    }

    /// The last value: Spin and proxies put theirs after any that the client sent.
    pub fn header(&self, name: &str) -> Option<String> {
        self.headers(name).pop()
    }

    pub fn require_method(&self, method: &'static str) -> Result<()> {
        if self.method() == method || (self.method() == "HEAD" && method == "GET") {
            return Ok(());
        }
        let error = Code::MethodNotAllowed.because(format!("This route takes {method}."));
        Err(error.with_header("allow", method))
    }

    pub fn bearer_token(&self) -> Option<String> {
        self.authorization("bearer")
    }

    /// As it was sent, and decoded as RFC 6749 §2.3.1 asks: clients do either.
    pub fn basic_passwords(&self) -> Vec<String> {
        let decode = || {
            let pair =
                String::from_utf8(BASE64_STANDARD.decode(self.authorization("basic")?).ok()?)
                    .ok()?;
            let (_, password) = pair.split_once(':')?;
            Some(vec![password.to_owned(), decode_segment(&password.replace('+', " "))])
        };
        decode().unwrap_or_default()
    }

    fn authorization(&self, wanted: &str) -> Option<String> {
        let header = self.header("authorization")?;
        let (scheme, credentials) = header.split_once(' ')?;
        scheme.eq_ignore_ascii_case(wanted).then(|| credentials.trim().to_owned())
    }

    /// Whether a person is opening a page, and not a program calling an API.
    pub fn is_navigation(&self) -> bool {
        self.accepts_page() && self.is_read_only()
    }

    pub fn accepts_page(&self) -> bool {
        let wants_html = self.header("accept").is_some_and(|accept| accept.contains("text/html"));
        wants_html && self.bearer_token().is_none()
    }

    /// A proxy that asks about a request sends a GET of its own, and the real method in a header.
    pub(super) fn is_read_only(&self) -> bool {
        let safe = |method: &str| matches!(method, "GET" | "HEAD" | "OPTIONS");
        safe(self.method()) && self.headers("x-forwarded-method").iter().all(|method| safe(method))
    }
}

pub struct Body(pub Vec<u8>);

impl Body {
    /// An empty body reads as `{}`. `shape` tells the caller what was expected; serde's own message
    /// could quote a password.
    pub fn json<T: DeserializeOwned>(&self, shape: &str) -> Result<T> {
        let bytes = self.0.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&self.0).trim_ascii();
        let bytes = if bytes.is_empty() { b"{}" } else { bytes };
        let parsed = serde_json::from_slice(bytes).ok().filter(|_| bytes.starts_with(b"{"));
        parsed.ok_or_else(|| {
            Code::InvalidRequest.because(format!("The body must be UTF-8 JSON like {shape}."))
        })
    }

    pub fn form_field(&self, name: &str) -> Result<String> {
        match <[String; 1]>::try_from(fields(form_urlencoded::parse(&self.0), name)) {
            Ok([value]) => Ok(value.trim().to_owned()),
            Err(_) => {
                Err(Code::InvalidRequest.because(format!("The form must have one `{name}`.")))
            }
        }
    }
}

fn fields(pairs: form_urlencoded::Parse, name: &str) -> Vec<String> {
    pairs.filter(|(key, _)| key == name).map(|(_, value)| value.into_owned()).collect()
}

pub fn decode_segment(segment: &str) -> String {
    percent_decode_str(segment).decode_utf8_lossy().into_owned()
}
