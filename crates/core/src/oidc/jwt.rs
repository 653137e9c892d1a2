//! The checks that every token from the provider must pass, whatever it is for.

use super::{CLOCK_TOLERANCE, Discovery, KeySet, Provider, cache::Budget, quoted};
use crate::{
    Code, Error, Result,
    platform::{Clock, MINUTE, Millis, Outbound, SECOND, Store},
};
use jwt_simple::prelude::{Audiences, JWTClaims, Token, TokenMetadata};
use serde_json::{Map, Value};

pub(super) type Claims = JWTClaims<Map<String, Value>>;

const MAX_TOKEN_BYTES: usize = 128 * 1024;
/// How long a key that the provider has dropped may still be trusted.
const KEYS_FRESH: Millis = 5 * MINUTE;

/// A token that the provider signed, for us.
pub(super) struct Signed {
    pub claims: Claims,
    pub algorithm: String,
    pub key_fingerprint: String,
    pub issued_at: Millis,
}

impl Signed {
    pub fn text(&self, claim: &str) -> Option<&str> {
        self.claims.custom.get(claim)?.as_str().filter(|text| !text.is_empty())
    }

    pub fn sid(&self) -> Result<Option<String>> {
        match self.text("sid") {
            Some(sid) if sid.len() > 1024 => Err(malformed("has a `sid` of over 1,024 bytes")),
            sid => Ok(sid.map(str::to_owned)),
        }
    }
}

impl<P: Clock + Store + Outbound> Provider<'_, P> {
    /// `own_type` is the `typ` that may stand in place of `JWT`.
    pub(super) async fn verify(
        &self,
        discovery: &Discovery,
        token: &str,
        own_type: &str,
        budget: Budget,
    ) -> Result<Signed> {
        let header = unverified_header(token, own_type)?;
        let keys = self.key_set(discovery, KEYS_FRESH, budget).await?;
        let (claims, key_fingerprint) = match check_signature(&keys, &header, token) {
            // A rotation may bring a new `kid`, or a new key under the old one.
            Err(error) if matches!(error.code, Code::UnknownKey | Code::BadSignature) => {
                check_signature(&self.key_set(discovery, 0, budget).await?, &header, token)?
            }
            outcome => outcome?,
        };
        check_issuer(&claims, discovery)?;
        check_audience(&claims, &self.settings.client_id)?;
        let issued_at = check_times(&claims, self.platform.now() - self.delay)?;
        Ok(Signed { claims, algorithm: header.algorithm().to_owned(), key_fingerprint, issued_at })
    }
}

fn unverified_header(token: &str, own_type: &str) -> Result<TokenMetadata> {
    if token.len() > MAX_TOKEN_BYTES {
        return Err(malformed("is over 128 KiB"));
    }
    let header = Token::decode_metadata(token).ok().filter(|_| token.split('.').count() == 3);
    let header = header
        .ok_or_else(|| malformed("is not a signed JWT (encrypted ones are not supported)"))?;
    if !KeySet::supports(header.algorithm()) {
        let why =
            format!("The provider's token uses {}. {}", quoted(header.algorithm()), KeySet::ADVICE);
        return Err(Code::UnsupportedAlgorithm.because(why));
    }
    // RFC 8725 §3.11: one kind of token must not pass as another.
    let stated = header.signature_type().unwrap_or("jwt").to_ascii_lowercase();
    if stated != "jwt" && stated.trim_start_matches("application/") != own_type {
        let why = format!(
            "The provider's token has the type {}, which is not for this use.",
            quoted(&stated)
        );
        return Err(Code::WrongTokenType.because(why));
    }
    Ok(header)
}

fn check_signature(keys: &KeySet, header: &TokenMetadata, token: &str) -> Result<(Claims, String)> {
    let mut refusal = Code::UnknownKey.because(if keys.algorithms().is_empty() {
        format!("The provider's key set has no usable key. {}", KeySet::ADVICE)
    } else {
        let kid = quoted(header.key_id().unwrap_or_default());
        format!("The provider's key set has no usable {} key named {kid}.", header.algorithm())
    });
    for key in keys.candidates(header.algorithm(), header.key_id()) {
        match key.verify(header.algorithm(), token) {
            Ok(claims) => return Ok((claims, key.fingerprint())),
            // Claims are parsed only once the signature holds.
            Err(error) if error.is::<serde_json::Error>() => {
                return Err(malformed("has claims of the wrong type"));
            }
            Err(_) => {
                refusal =
                    Code::BadSignature.because("The signature of the provider's token is wrong.")
            }
        }
    }
    Err(refusal)
}

/// Core §3.1.3.7, step 2.
fn check_issuer(claims: &Claims, discovery: &Discovery) -> Result<()> {
    require_issuer(claims.issuer.as_deref().unwrap_or_default(), &discovery.issuer)
}

pub(super) fn require_issuer(stated: &str, expected: &str) -> Result<()> {
    if stated == expected {
        return Ok(());
    }
    Err(Code::WrongIssuer.because(format!(
        "The issuer is {}, not {}.",
        quoted(stated),
        quoted(expected)
    )))
}

/// Core §3.1.3.7, steps 3 to 5.
fn check_audience(claims: &Claims, client_id: &str) -> Result<()> {
    let listed = match &claims.audiences {
        Some(Audiences::AsString(audience)) => audience == client_id,
        Some(Audiences::AsSet(audiences)) => audiences.contains(client_id),
        None => false,
    };
    let authorized_party = claims.custom.get("azp").filter(|azp| !azp.is_null());
    if listed && authorized_party.is_none_or(|azp| azp == client_id) {
        return Ok(());
    }
    let why = format!(
        "The provider's token is for another client: its `aud` or `azp` is not {}.",
        quoted(client_id)
    );
    Err(Code::WrongAudience.because(why))
}

/// Core §3.1.3.7, steps 9 and 10.
fn check_times(claims: &Claims, now: Millis) -> Result<Millis> {
    let issued_at = claims.issued_at.ok_or_else(|| missing("iat"))?.as_secs() * SECOND;
    let valid_from = issued_at.max(claims.invalid_before.map_or(0, |nbf| nbf.as_secs() * SECOND));
    if valid_from > now + CLOCK_TOLERANCE {
        return Err(Code::ClockSkew.because(format!(
            "Clock skew: the provider's token is from {} s in the future. Set both clocks right.",
            (valid_from - now) / SECOND
        )));
    }
    match claims.expires_at.map(|exp| exp.as_secs() * SECOND) {
        Some(expires_at) if expires_at + CLOCK_TOLERANCE < now => Err(Code::TokenExpired.because(format!(
            "The provider's token expired {} s ago. If it was just issued, the cause is clock skew.",
            (now - expires_at) / SECOND
        ))),
        _ => Ok(issued_at),
    }
}

pub(super) fn missing(claim: &str) -> Error {
    Code::MissingClaim.because(format!("The provider's token has no usable `{claim}`."))
}

pub(super) fn malformed(problem: &str) -> Error {
    Code::MalformedToken.because(format!("The provider's token {problem}."))
}
