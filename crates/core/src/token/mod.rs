//! Our own tokens. They say which session they belong to; only the store says if it is still live.
//!
//! They are HS256 on purpose: a service that checked them offline would never see a sign-out.

mod keyring;
mod received;

pub use keyring::Keyring;
pub(crate) use received::Received;

use crate::{
    Code, Error, Result, digest,
    platform::{Clock, Millis, Random, SECOND},
    session::{LiveSession, SessionId},
    settings::{Lifetimes, PublicUrl},
    subject::Subject,
};
use jwt_simple::prelude::{Audiences, JWTClaims, MACLike, UnixTimeStamp};
use serde::{Deserialize, Serialize};

/// Ours hold no names or roles, so even the longest subject and URL stay below this.
const MAX_TOKEN_BYTES: usize = 8192;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    Access,
    Refresh,
    /// Good only for signing out, so a page may keep it to retry after it has forgotten the others.
    Logout,
}

#[derive(Serialize)]
struct OwnClaims {
    kind: Kind,
    sid: SessionId,
    signed_in_at: Millis,
    #[serde(skip_serializing_if = "Option::is_none")]
    generation: Option<u64>,
}

/// A token that this tenant signed. It may have expired, and its session may be over.
#[derive(Debug)]
#[non_exhaustive]
pub struct SignedToken {
    pub kind: Kind,
    pub subject: Subject,
    pub session_id: SessionId,
    pub signed_in_at: Millis,
    pub generation: u64,
    pub issued_at: Millis,
    pub expires_at: Millis,
}

impl SignedToken {
    pub fn verify(keyring: &Keyring, tenant: &PublicUrl, text: &str) -> Result<Self> {
        Self::decode(keyring, tenant.as_str(), text).ok_or_else(not_ours)
    }

    fn decode(keyring: &Keyring, tenant: &str, text: &str) -> Option<Self> {
        // Every request pays for this, and jwt-simple's general parser takes several times as long.
        // The header is not read: the signature covers it, and it has no say in how that is checked.
        let (signed, signature) =
            text.rsplit_once('.').filter(|_| text.len() <= MAX_TOKEN_BYTES)?;
        if !keyring.has_signed(signed, &digest::decode(signature)?) {
            return None;
        }
        let payload = digest::decode(signed.split_once('.')?.1)?;
        let claims = Received::parse(str::from_utf8(&payload).ok()?)?;
        (claims.iss == tenant && claims.aud == tenant).then(|| Self {
            kind: claims.kind,
            subject: Subject::restore(claims.sub),
            session_id: claims.sid,
            signed_in_at: claims.signed_in_at,
            generation: claims.generation,
            issued_at: claims.iat.saturating_mul(SECOND),
            expires_at: claims.exp.saturating_mul(SECOND),
        })
    }

    /// Requires that the token is of this kind and has not expired, with no tolerance.
    pub fn current(self, kind: Kind, now: Millis) -> Result<Self> {
        if self.kind != kind {
            return Err(Code::InvalidToken.because("This kind of token is not accepted here."));
        }
        if now >= self.expires_at {
            return Err(Code::TokenExpired.because("The token has expired."));
        }
        Ok(self)
    }
}

fn not_ours() -> Error {
    Code::InvalidToken.because("The token was not issued by this deployment.")
}

/// One of each kind, for one session.
pub struct Tokens {
    pub access: String,
    pub refresh: String,
    pub logout: String,
    pub access_lasts: Millis,
    pub session_lasts: Millis,
}

impl Tokens {
    pub fn issue(
        platform: &(impl Clock + Random),
        keyring: &Keyring,
        tenant: &PublicUrl,
        lifetimes: &Lifetimes,
        session: &LiveSession,
    ) -> Result<Self> {
        let now = platform.now();
        let session_ends = session.expires_at();
        let access_ends = session_ends.min(now + lifetimes.access_token);
        let sign = |kind, expires_at: Millis| {
            let claims = JWTClaims {
                issued_at: Some(UnixTimeStamp::from_secs(now / SECOND)),
                expires_at: Some(UnixTimeStamp::from_secs(expires_at / SECOND)),
                invalid_before: None,
                issuer: Some(tenant.as_str().to_owned()),
                subject: Some(session.subject().to_string()),
                audiences: Some(Audiences::AsString(tenant.as_str().to_owned())),
                jwt_id: Some(digest::random_text::<9>(platform)),
                nonce: None,
                custom: OwnClaims {
                    kind,
                    sid: session.id().clone(),
                    signed_in_at: session.signed_in_at(),
                    generation: (kind == Kind::Refresh).then(|| session.generation()),
                },
            };
            let signed: anyhow::Result<String> = keyring.signing.authenticate(claims);
            signed.map_err(|_| Code::Internal.because("A token could not be signed."))
        };
        Ok(Self {
            access: sign(Kind::Access, access_ends)?,
            refresh: sign(Kind::Refresh, session_ends)?,
            logout: sign(Kind::Logout, session_ends)?,
            access_lasts: access_ends.saturating_sub(now),
            session_lasts: session_ends.saturating_sub(now),
        })
    }
}
