//! Proofs that a device holds a key: JWTs signed with ES256, as both DPoP (RFC 9449) and Device Bound
//! Session Credentials send them.

use crate::{
    Code, Error, Result, digest,
    http::Request,
    platform::{Millis, SECOND},
    session::{DeviceKey, Proven},
};
use p256::ecdsa::{Signature, VerifyingKey, signature::Verifier};
use serde::{Deserialize, de::DeserializeOwned};
use serde_json::Value;
use url::{Position, Url};

const MAX_PROOF_BYTES: usize = 8192;
/// How far a DPoP proof's time may be from ours. The client sets its clock by our answers.
const CLOCK_TOLERANCE: Millis = 60 * SECOND;

#[derive(Deserialize)]
struct Header {
    typ: String,
    alg: String,
    jwk: Option<Jwk>,
    crit: Option<Value>,
}

#[derive(Deserialize)]
struct Jwk {
    kty: String,
    crv: String,
    x: String,
    y: String,
    d: Option<Value>,
}

#[derive(Deserialize)]
struct Claims {
    jti: String,
    htm: Option<String>,
    htu: Option<String>,
    iat: Option<f64>,
}

/// A proof whose signature holds, by the key in its header or else by the one that was expected.
pub(crate) struct Proof {
    pub key: DeviceKey,
    claims: Claims,
}

impl Proof {
    /// RFC 9449 §4.3, steps 2 to 7.
    pub fn verify(text: &str, typ: &str, expected: Option<&DeviceKey>) -> Result<Self> {
        let malformed = || refusal("is not a JWT signed with ES256, with a `jti`");
        let (signed, signature) = text
            .trim()
            .rsplit_once('.')
            .filter(|_| text.len() <= MAX_PROOF_BYTES)
            .ok_or_else(malformed)?;
        let (header, claims) = signed.split_once('.').ok_or_else(malformed)?;
        let (header, claims): (Header, Claims) =
            part(header).zip(part(claims)).ok_or_else(malformed)?;
        if header.alg != "ES256" || header.crit.is_some() || claims.jti.is_empty() {
            return Err(malformed());
        }
        if header.typ != typ {
            return Err(refusal(&format!("does not have the type `{typ}`")));
        }
        let key = match &header.jwk {
            Some(jwk) => jwk.public_key(),
            None => expected.filter(|_| typ != DPOP).cloned(),
        };
        let key = key.ok_or_else(|| refusal("has no public P-256 key in its `jwk`"))?;
        let verifier =
            digest::decode(&key.0).and_then(|point| VerifyingKey::from_sec1_bytes(&point).ok());
        let signature =
            digest::decode(signature).and_then(|bytes| Signature::from_slice(&bytes).ok());
        let holds =
            verifier.zip(signature).is_some_and(|(v, s)| v.verify(signed.as_bytes(), &s).is_ok());
        if !holds || expected.is_some_and(|expected| *expected != key) {
            return Err(refusal("is not signed with this device's key"));
        }
        Ok(Self { key, claims })
    }

    /// In Device Bound Session Credentials this is our challenge.
    pub fn id(&self) -> &str {
        &self.claims.jti
    }

    pub fn made_at(self, at: Millis) -> Proven {
        Proven { key: self.key, id: digest::fingerprint(self.claims.jti), at }
    }
}

impl Jwk {
    fn public_key(&self) -> Option<DeviceKey> {
        let coordinate = |text: &str| digest::decode(text).filter(|bytes| bytes.len() == 32);
        let point = [vec![4], coordinate(&self.x)?, coordinate(&self.y)?].concat();
        (self.kty == "EC" && self.crv == "P-256" && self.d.is_none())
            .then(|| DeviceKey(digest::encode(&point)))
    }
}

fn part<T: DeserializeOwned>(text: &str) -> Option<T> {
    serde_json::from_slice(&digest::decode(text)?).ok()
}

const DPOP: &str = "dpop+jwt";

/// The proof of a POST to `url`. `None` if the request has none.
pub(crate) fn dpop(
    request: &Request,
    url: &str,
    expected: Option<&DeviceKey>,
    now: Millis,
) -> Result<Option<Proven>> {
    let proof = match request.headers("dpop").as_slice() {
        [] => return Ok(None),
        [text] => Proof::verify(text, DPOP, expected)?,
        // Step 1.
        _ => return Err(refusal("is one of several")),
    };
    let Claims { htm, htu, iat, .. } = &proof.claims;
    // Steps 8 and 9.
    let target = htu.as_deref().and_then(|text| Url::parse(text).ok());
    if htm.as_deref() != Some("POST")
        || target.is_none_or(|target| &target[..Position::AfterPath] != url)
    {
        return Err(refusal(&format!("is not for a POST to {url}")));
    }
    // Step 11.
    let at = iat
        .map(|seconds| (seconds * 1000.0) as Millis)
        .filter(|at| at.abs_diff(now) <= CLOCK_TOLERANCE);
    let at = at.ok_or_else(|| refusal("has an `iat` that is over a minute from our `Date`"))?;
    Ok(Some(proof.made_at(at)))
}

pub(crate) fn refusal(problem: &str) -> Error {
    Code::InvalidDpopProof.because(format!("The device's proof {problem}."))
}
