//! The provider's signing keys (RFC 7517), read one at a time so that an odd one spoils nothing.

use super::{json, jwt::Claims};
use crate::{Result, digest, platform::Answer};
use jwt_simple::prelude::*;
use serde_json::Value;

const MAX_KEYS: usize = 64;

/// Each algorithm that we verify, with the key type and curve that it needs.
const ALGORITHMS: [(&str, &str, Option<&str>); 10] = [
    ("ES384", "EC", Some("P-384")),
    ("ES256", "EC", Some("P-256")),
    ("RS256", "RSA", None),
    ("RS384", "RSA", None),
    ("RS512", "RSA", None),
    ("PS256", "RSA", None),
    ("PS384", "RSA", None),
    ("PS512", "RSA", None),
    ("EdDSA", "OKP", Some("Ed25519")),
    ("Ed25519", "OKP", Some("Ed25519")),
];

/// The public numbers alone: jwt-simple refuses a key whose `x5c` makes it long.
#[derive(Clone, Serialize, Deserialize)]
struct Material {
    kty: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    crv: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    x: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    y: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    n: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    e: Option<String>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Key {
    kid: Option<String>,
    alg: Option<String>,
    #[serde(flatten)]
    material: Material,
}

impl Key {
    fn parse(jwk: &Value) -> Option<Self> {
        let for_signing =
            jwk.get("use").and_then(Value::as_str).is_none_or(|purpose| purpose == "sig");
        let operations = jwk.get("key_ops").and_then(Value::as_array);
        let verifies =
            operations.is_none_or(|list| list.iter().any(|operation| operation == "verify"));
        let mut key = Self::deserialize(jwk).ok().filter(|_| for_signing && verifies)?;
        let Material { x, y, n, e, .. } = &mut key.material;
        // Some providers pad their base64, or keep Java's leading zero on an RSA modulus.
        for (number, is_integer) in [(x, false), (y, false), (n, true), (e, true)] {
            let Some(text) = number else { continue };
            let bytes =
                digest::decode(&text.trim_end_matches('=').replace('+', "-").replace('/', "_"))?;
            let zeros = bytes.iter().take_while(|byte| is_integer && **byte == 0).count();
            *text = digest::encode(bytes.get(zeros..)?);
        }
        let size_fits = key.material.n.as_ref().is_none_or(|n| (342..=683).contains(&n.len()));
        (size_fits && ALGORITHMS.iter().any(|(algorithm, ..)| key.suits(algorithm))).then_some(key)
    }

    fn suits(&self, algorithm: &str) -> bool {
        let Material { kty, crv, .. } = &self.material;
        // An OKP key has one algorithm under two names.
        let declared = self.alg.as_deref().is_none_or(|alg| alg == algorithm || kty == "OKP");
        declared && ALGORITHMS.contains(&(algorithm, kty, crv.as_deref()))
    }

    fn jwk(&self) -> String {
        serde_json::to_string(&self.material).unwrap_or_default()
    }

    pub fn fingerprint(&self) -> String {
        digest::fingerprint(self.jwk())
    }

    /// Checks the signature, and nothing else.
    pub fn verify(&self, algorithm: &str, token: &str) -> anyhow::Result<Claims> {
        let (jwk, options) = (&self.jwk(), Some(signature_only()));
        match algorithm {
            "ES384" => ES384PublicKey::from_jwk(jwk)?.verify_token(token, options),
            "ES256" => ES256PublicKey::from_jwk(jwk)?.verify_token(token, options),
            "RS256" => RS256PublicKey::from_jwk(jwk)?.verify_token(token, options),
            "RS384" => RS384PublicKey::from_jwk(jwk)?.verify_token(token, options),
            "RS512" => RS512PublicKey::from_jwk(jwk)?.verify_token(token, options),
            "PS256" => PS256PublicKey::from_jwk(jwk)?.verify_token(token, options),
            "PS384" => PS384PublicKey::from_jwk(jwk)?.verify_token(token, options),
            "PS512" => PS512PublicKey::from_jwk(jwk)?.verify_token(token, options),
            "EdDSA" | "Ed25519" => Ed25519PublicKey::from_jwk(jwk)?.verify_token(token, options),
            _ => anyhow::bail!("unsupported algorithm"),
        }
    }
}

/// Turns off jwt-simple's checks of time. They use the ambient clock and a 15-minute tolerance, so
/// callers judge times themselves.
fn signature_only() -> VerificationOptions {
    VerificationOptions {
        accept_future: true,
        time_tolerance: None,
        artificial_time: Some(UnixTimeStamp::from_secs(0)),
        ..VerificationOptions::default()
    }
}

/// The keys that we can use. It may be empty.
#[derive(Clone, Serialize, Deserialize)]
pub struct KeySet(Vec<Key>);

impl KeySet {
    /// What to tell an operator whose provider has no key that we can use.
    pub const ADVICE: &str = "Give the provider a signing key for ES384, ES256, EdDSA or RSA of 2048 \
                              to 4096 bits; ES512 (P-521) and shared secrets are not supported.";

    pub fn parse(answer: &Answer) -> Result<Self> {
        #[derive(Deserialize)]
        struct Unchecked {
            keys: Option<Vec<Value>>,
        }
        let Unchecked { keys } = json("key set", answer)?;
        Ok(Self(keys.iter().flatten().filter_map(Key::parse).take(MAX_KEYS).collect()))
    }

    pub fn supports(algorithm: &str) -> bool {
        ALGORITHMS.iter().any(|(name, ..)| *name == algorithm)
    }

    /// The algorithms that some key here could verify.
    pub fn algorithms(&self) -> Vec<&'static str> {
        let names = ALGORITHMS.iter().map(|(name, ..)| *name);
        names.filter(|name| self.candidates(name, None).next().is_some()).collect()
    }

    /// With no `kid` on either side, every key of the right type is tried.
    pub(super) fn candidates(
        &self,
        algorithm: &str,
        kid: Option<&str>,
    ) -> impl Iterator<Item = &Key> {
        let named =
            move |key: &Key| kid.is_none() || key.kid.is_none() || key.kid.as_deref() == kid;
        self.0.iter().filter(move |key| key.suits(algorithm) && named(key))
    }

    pub(super) fn holds(&self, fingerprint: &str) -> bool {
        self.0.iter().any(|key| key.fingerprint() == fingerprint)
    }
}
