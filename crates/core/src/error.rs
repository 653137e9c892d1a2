//! Refusals: a stable code for programs, and a sentence that a person can act on.

use serde::{Deserialize, Serialize};
use std::fmt;

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// The `error` field of an answer. Its spelling is part of the HTTP API.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Code {
    // The caller's request.
    InvalidRequest,
    NotFound,
    MethodNotAllowed,
    RequestTimeout,
    BodyTooLarge,
    TooManyAttempts,
    CrossSiteRequest,
    UnknownHost,
    // The caller's credentials.
    MissingToken,
    InvalidToken,
    TokenExpired,
    TokenRevoked,
    TokenReused,
    InvalidCredentials,
    InvalidClient,
    InsufficientRole,
    NotAllowed,
    InvalidState,
    // The caller's device.
    InvalidDpopProof,
    RenewalNeeded,
    BindingRequired,
    // What the provider signed or said.
    ProviderRefused,
    InvalidGrant,
    MalformedToken,
    UnsupportedAlgorithm,
    UnknownKey,
    BadSignature,
    WrongIssuer,
    WrongAudience,
    WrongNonce,
    WrongTokenType,
    WrongAlgorithm,
    WrongSubject,
    MissingClaim,
    ClockSkew,
    LoginNotForced,
    // The provider itself.
    ProviderUnreachable,
    ProviderInvalid,
    ProviderSilent,
    // The deployment.
    Misconfigured,
    StoreUnavailable,
    RuntimeUnavailable,
    Internal,
}

impl Code {
    pub fn because(self, description: impl Into<String>) -> Error {
        Error { code: self, description: description.into(), status: self.status(), header: None }
    }

    fn status(self) -> u16 {
        use Code::*;
        match self {
            InvalidRequest | InvalidState | InvalidDpopProof => 400,
            RenewalNeeded | BindingRequired | MissingToken | InvalidToken | TokenExpired
            | TokenRevoked | TokenReused | InvalidCredentials | InvalidClient | ProviderRefused
            | InvalidGrant | MalformedToken | UnsupportedAlgorithm | UnknownKey | BadSignature
            | WrongIssuer | WrongAudience | WrongNonce | WrongTokenType | WrongAlgorithm
            | WrongSubject | MissingClaim | ClockSkew | LoginNotForced => 401,
            CrossSiteRequest | UnknownHost | InsufficientRole | NotAllowed => 403,
            NotFound => 404,
            MethodNotAllowed => 405,
            RequestTimeout => 408,
            BodyTooLarge => 413,
            TooManyAttempts => 429,
            Internal => 500,
            ProviderUnreachable | ProviderInvalid => 502,
            ProviderSilent | Misconfigured | StoreUnavailable | RuntimeUnavailable => 503,
        }
    }

    /// The code as it is written on the wire.
    pub fn name(self) -> String {
        serde_json::to_string(&self).unwrap_or_default().trim_matches('"').to_owned()
    }
}

/// The description reaches callers and logs, so it never holds a secret, password or token.
#[derive(Clone, Debug, Serialize)]
pub struct Error {
    #[serde(rename = "error")]
    pub code: Code,
    #[serde(rename = "error_description")]
    pub description: String,
    #[serde(skip)]
    pub status: u16,
    #[serde(skip)]
    pub header: Option<(&'static str, String)>,
}

impl Error {
    pub fn with_header(self, name: &'static str, value: impl Into<String>) -> Self {
        Self { header: Some((name, value.into())), ..self }
    }

    pub fn log(&self) {
        crate::log::error(self);
    }

    /// True when the request was judged and refused; false when it could not be judged.
    pub fn is_refusal(&self) -> bool {
        self.status < 500
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.description)
    }
}

impl std::error::Error for Error {}

/// Someone else's text, cut to at most `limit` characters and rid of control characters.
pub fn excerpt(text: &str, limit: usize) -> String {
    text.chars().filter(|c| !c.is_control()).take(limit).collect()
}
