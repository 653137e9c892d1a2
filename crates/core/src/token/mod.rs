//! Our own tokens. They say which session they belong to; only the store says if it is still live.
//!
//! They are HS256 on purpose: a service that checked them offline would never see a sign-out.

mod keyring;

pub use keyring::Keyring;

use crate::{
    Code, Error, Result, digest,
    platform::{Millis, Random, SECOND},
    settings::PublicUrl,
    subject::{SessionId, Subject},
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
    /// The cookie on one app's host, which is good only there.
    App,
    /// Carries a session to an app's host, where it becomes that cookie.
    Code,
}

/// What a token says about its session's device. Only a session that can be bound says anything.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Device {
    /// The store says whether it is bound, and the binding is read together with the other parts.
    Unproven,
    /// It descends from an access token that ends then. After that it is unproven.
    ProvenUntil(Millis),
}

#[derive(Serialize)]
struct OwnClaims {
    kind: Kind,
    sid: SessionId,
    signed_in_at: Millis,
    #[serde(skip_serializing_if = "Option::is_none")]
    generation: Option<u64>,
    anchored: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    ends_at: Option<Millis>,
    #[serde(skip_serializing_if = "Option::is_none")]
    device: Option<Device>,
}

#[derive(Deserialize)]
struct Received<'a> {
    iss: &'a str,
    aud: &'a str,
    sub: Subject,
    iat: u64,
    exp: u64,
    kind: Kind,
    sid: SessionId,
    signed_in_at: Millis,
    #[serde(default)]
    generation: u64,
    #[serde(default)]
    anchored: bool,
    ends_at: Option<Millis>,
    device: Option<Device>,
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
    /// Whether a browser that was given it as a cookie got the anchor too. The first release had none.
    pub anchored: bool,
    pub(crate) device: Option<Device>,
}

impl SignedToken {
    pub fn verify(keyring: &Keyring, tenant: &PublicUrl, text: &str) -> Result<Self> {
        Self::verify_for(keyring, tenant, tenant.as_str(), text)
    }

    /// For a token that is meant for an app, and that the tenant's own routes therefore refuse.
    pub fn verify_for(
        keyring: &Keyring,
        tenant: &PublicUrl,
        audience: &str,
        text: &str,
    ) -> Result<Self> {
        Self::decode(keyring, tenant.as_str(), audience, text).ok_or_else(not_ours)
    }

    fn decode(keyring: &Keyring, tenant: &str, audience: &str, text: &str) -> Option<Self> {
        // Every request pays for this, and jwt-simple's general parser takes several times as long.
        // The header is not read: the signature covers it, and it has no say in how that is checked.
        let (signed, signature) =
            text.rsplit_once('.').filter(|_| text.len() <= MAX_TOKEN_BYTES)?;
        if !keyring.has_signed(signed, &digest::decode(signature)?.try_into().ok()?) {
            return None;
        }
        let payload = digest::decode(signed.split_once('.')?.1)?;
        let claims: Received = serde_json::from_str(str::from_utf8(&payload).ok()?).ok()?;
        (claims.iss == tenant && claims.aud == audience).then(|| Self {
            kind: claims.kind,
            subject: claims.sub,
            session_id: claims.sid,
            signed_in_at: claims.signed_in_at,
            generation: claims.generation,
            anchored: claims.anchored,
            device: claims.device,
            issued_at: claims.iat.saturating_mul(SECOND),
            expires_at: claims.ends_at.unwrap_or(claims.exp.saturating_mul(SECOND)),
        })
    }

    /// For another token of the same session, which needs no word from the store.
    pub(crate) fn grant<'a>(
        &'a self,
        tenant: &'a PublicUrl,
        audience: &'a str,
        now: Millis,
    ) -> Grant<'a> {
        let Self { subject, session_id, signed_in_at, generation, .. } = self;
        let (signed_in_at, generation) = (*signed_in_at, *generation);
        Grant {
            tenant,
            audience,
            subject,
            session_id,
            signed_in_at,
            generation,
            issued_at: now,
            device: None,
        }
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

#[derive(Clone, Copy)]
pub(crate) enum End {
    /// Rounded down.
    InSeconds(Millis),
    /// For a token that is cut short, of which rounding might leave nothing.
    Exactly(Millis),
}

/// What all the tokens of one answer say.
pub(crate) struct Grant<'a> {
    pub tenant: &'a PublicUrl,
    pub audience: &'a str,
    pub subject: &'a Subject,
    pub session_id: &'a SessionId,
    pub signed_in_at: Millis,
    pub generation: u64,
    pub issued_at: Millis,
    pub device: Option<Device>,
}

impl Grant<'_> {
    pub fn sign(
        &self,
        random: &impl Random,
        keyring: &Keyring,
        kind: Kind,
        end: End,
    ) -> Result<String> {
        let (exp, ends_at) = match end {
            End::InSeconds(at) => (at / SECOND, None),
            End::Exactly(at) => (at.div_ceil(SECOND), Some(at)),
        };
        let claims = JWTClaims {
            issued_at: Some(UnixTimeStamp::from_secs(self.issued_at / SECOND)),
            expires_at: Some(UnixTimeStamp::from_secs(exp)),
            invalid_before: None,
            issuer: Some(self.tenant.as_str().to_owned()),
            subject: Some(self.subject.to_string()),
            audiences: Some(Audiences::AsString(self.audience.to_owned())),
            jwt_id: Some(digest::random_text::<9>(random)),
            nonce: None,
            custom: OwnClaims {
                kind,
                sid: self.session_id.clone(),
                signed_in_at: self.signed_in_at,
                generation: (kind == Kind::Refresh).then_some(self.generation),
                anchored: true,
                ends_at,
                device: self.device,
            },
        };
        let signed: anyhow::Result<String> = keyring.signing.authenticate(claims);
        signed.map_err(|_| Code::Internal.because("A token could not be signed."))
    }
}
