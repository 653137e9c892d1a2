//! The claims of one of our tokens, once its signature has been checked.

use super::Kind;
use crate::{compact::Compact, platform::Millis, session::SessionId};
use serde::Deserialize;

#[derive(Debug, PartialEq, Deserialize)]
pub(crate) struct Received<'a> {
    pub iss: &'a str,
    pub aud: &'a str,
    pub sub: String,
    pub iat: u64,
    pub exp: u64,
    pub kind: Kind,
    pub sid: SessionId,
    pub signed_in_at: Millis,
    #[serde(default)]
    pub generation: u64,
}

impl<'a> Received<'a> {
    pub fn parse(json: &'a str) -> Option<Self> {
        Self::usual(json).or_else(|| serde_json::from_str(json).ok())
    }

    /// Only an access token.
    pub fn usual(text: &'a str) -> Option<Self> {
        let mut json = Compact(text);
        let claims = Self {
            iat: json.number(r#"{"iat":"#)?,
            exp: json.number(r#","exp":"#)?,
            iss: json.text(r#","iss":"#)?,
            sub: json.string(r#","sub":"#)?,
            aud: json.text(r#","aud":"#)?,
            kind: {
                json.text(r#","jti":"#)?;
                json.skip(r#","kind":"access""#).map(|()| Kind::Access)?
            },
            sid: SessionId::restore(json.string(r#","sid":"#)?),
            signed_in_at: json.number(r#","signed_in_at":"#)?,
            generation: 0,
        };
        json.end("}").map(|()| claims)
    }
}
