//! The tenant's secrets, and everything that is signed, sealed or hashed with them.

use crate::{
    Code, Result, digest,
    platform::Random,
    settings::{Group, Variables, invalid},
};
use chacha20poly1305::{
    KeyInit, XChaCha20Poly1305,
    aead::{Aead, Payload},
};
use hmac::{Hmac, Mac};
use hmac_sha256::HMAC;
use jwt_simple::prelude::{HS256Key, MACLike};
use sha2::Sha256;

const MIN_SECRET_BYTES: usize = 32;
const MAX_SECRETS: usize = 16;

pub struct Keyring {
    pub(super) signing: HS256Key,
    older: Vec<HS256Key>,
    /// One for each key, with the key hashed in already. jwt-simple's HMAC does that for every token.
    checkers: Vec<Hmac<Sha256>>,
}

impl Keyring {
    fn all(&self) -> impl Iterator<Item = &HS256Key> {
        std::iter::once(&self.signing).chain(&self.older)
    }

    /// Compares in constant time.
    pub(super) fn has_signed(&self, message: &str, signature: &[u8]) -> bool {
        let mut checkers = self.checkers.iter().cloned();
        checkers.any(|checker| checker.chain_update(message).verify_slice(signature).is_ok())
    }

    /// A bucket that a stranger cannot predict, and so cannot aim at.
    pub(crate) fn bucket(&self, value: &str, buckets: u32) -> u32 {
        digest::bucket(HMAC::mac(value, derive(&self.signing, "bucket")), buckets)
    }

    /// Encrypts `plain` so that it opens only with the same `context`.
    pub(crate) fn seal(&self, random: &impl Random, context: &str, plain: &[u8]) -> Result<String> {
        let nonce: [u8; 24] = random.random();
        let sealed = cipher(&self.signing)
            .encrypt(&nonce.into(), Payload { msg: plain, aad: context.as_bytes() })
            .map_err(|_| Code::Internal.because("A cookie could not be sealed."))?;
        Ok(digest::encode(&[&nonce[..], &sealed].concat()))
    }

    pub(crate) fn open(&self, context: &str, sealed: &str) -> Option<Vec<u8>> {
        let bytes = digest::decode(sealed)?;
        let (nonce, msg) = bytes.split_first_chunk::<24>()?;
        let aad = context.as_bytes();
        self.all().find_map(|key| cipher(key).decrypt(nonce.into(), Payload { msg, aad }).ok())
    }
}

/// Each use of a secret has its own key. No label holds a dot, so none is a JWT's signing input.
fn derive(key: &HS256Key, label: &str) -> [u8; 32] {
    HMAC::mac(label, key.key())
}

fn cipher(key: &HS256Key) -> XChaCha20Poly1305 {
    XChaCha20Poly1305::new(&derive(key, "seal").into())
}

impl Group for Keyring {
    const NAMES: &'static [&'static str] = &["token_secrets"];

    fn parse(variables: &Variables) -> Result<Self> {
        let wrong = |problem| invalid("token_secrets", problem);
        let secrets = variables.require("token_secrets")?.split([',', '\n']);
        let mut keys = Vec::new();
        for secret in secrets.map(str::trim).filter(|secret| !secret.is_empty()) {
            if secret.len() < MIN_SECRET_BYTES {
                return Err(wrong(
                    "holds a secret of fewer than 32 bytes (commas part the secrets)",
                ));
            }
            if keys.len() == MAX_SECRETS {
                return Err(wrong("holds more than 16 secrets"));
            }
            let key = HS256Key::from_bytes(secret.as_bytes());
            let key_id = digest::encode(&derive(&key, "kid")[..6]);
            keys.push(key.with_key_id(&key_id));
        }
        let checkers =
            keys.iter().flat_map(|key| Hmac::new_from_slice(key.key().as_ref())).collect();
        let mut keys = keys.into_iter();
        let signing = keys.next().ok_or_else(|| wrong("is not set"))?;
        Ok(Self { signing, older: keys.collect(), checkers })
    }
}
