//! Answers, and the one way in which an error becomes one.

use crate::{Code, Error, session::Scope};
use serde::Serialize;

pub struct Response {
    pub status: u16,
    pub headers: Vec<(&'static str, String)>,
    pub body: Vec<u8>,
}

impl Response {
    pub fn empty(status: u16) -> Self {
        Self { status, headers: Vec::with_capacity(8), body: Vec::new() }
            .header("cache-control", "no-store")
    }

    pub fn json(status: u16, value: &impl Serialize) -> Self {
        match serde_json::to_vec(value) {
            Ok(body) => Self { body, ..Self::empty(status) }
                .header("content-type", "application/json")
                .header("x-content-type-options", "nosniff"),
            Err(_) => Self::empty(500),
        }
    }

    /// The answer to a sign-out, which says what this very request ended.
    pub fn signed_out(ended: Option<Scope>) -> Self {
        let word = match ended {
            Some(Scope::Everywhere) => "all",
            Some(Scope::Device) => "device",
            None => "none",
        };
        Self::empty(204).header("curfew-ended", word)
    }

    pub fn redirect(location: impl Into<String>) -> Self {
        Self::empty(302).header("location", location)
    }

    pub fn header(mut self, name: &'static str, value: impl Into<String>) -> Self {
        self.headers.push((name, value.into()));
        self
    }

    pub fn cookies(mut self, cookies: impl IntoIterator<Item = String>) -> Self {
        self.headers.extend(cookies.into_iter().map(|cookie| ("set-cookie", cookie)));
        self
    }
}

impl From<Error> for Response {
    fn from(error: Error) -> Self {
        if !error.is_refusal() {
            error.log();
        }
        let mut response = Self::json(error.status, &error);
        // RFC 6750 §3.1: a request with no token gets no error code.
        let challenge = match error.code {
            Code::MissingToken | Code::InvalidClient => Some("Bearer"),
            Code::RenewalNeeded
            | Code::BindingRequired
            | Code::InvalidToken
            | Code::TokenExpired
            | Code::TokenRevoked
            | Code::TokenReused => Some("Bearer error=\"invalid_token\""),
            _ => None,
        };
        response.headers.extend(challenge.map(|value| ("www-authenticate", value.to_owned())));
        response.headers.extend(error.header);
        response
    }
}

pub fn no_such_route() -> Error {
    Code::NotFound.because("There is no such route.")
}
