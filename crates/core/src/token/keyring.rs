//! The tenant's secrets, and everything that is signed, sealed or hashed with them.

use crate::{
    Code, Result, digest,
    platform::Random,
    settings::{FromVariables, Secret, TokenSecrets, Variables},
};
use chacha20poly1305::{
    KeyInit, XChaCha20Poly1305,
    aead::{Aead, Payload},
};
use hmac_sha256::HMAC;
use jwt_simple::prelude::{HS256Key, MACLike};

pub struct Keyring {
    pub(super) signing: HS256Key,
    older: Vec<HS256Key>,
}

impl Keyring {
    fn all(&self) -> impl Iterator<Item = &HS256Key> {
        std::iter::once(&self.signing).chain(&self.older)
    }

    pub(crate) fn signing_id(&self) -> &str {
        self.signing.key_id().as_deref().unwrap_or_default()
    }

    pub fn has_id(&self, id: &str) -> bool {
        self.all().any(|key| key.key_id().as_deref() == Some(id))
    }

    /// Compares in constant time.
    pub(super) fn has_signed(&self, message: &str, signature: &[u8; 32]) -> bool {
        self.all().any(|key| HMAC::verify(message, key.key(), signature))
    }

    /// A bucket that an attacker cannot predict, and so cannot aim at.
    pub(crate) fn bucket(&self, value: &str, buckets: u32) -> u32 {
        digest::bucket(HMAC::mac(value, derive(&self.signing, "bucket")), buckets)
    }

    /// Encrypts `plain` so that it opens only with the same `context`.
    pub(crate) fn seal(&self, random: &impl Random, context: &str, plain: &[u8]) -> Result<String> {
        let nonce: [u8; 24] = random.random();
        let sealed = cipher(&self.signing)
            .encrypt(&nonce.into(), Payload { msg: plain, aad: context.as_bytes() })
            .map_err(|_| Code::Internal.because("A value could not be sealed."))?;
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

impl FromVariables for Keyring {
    const GROUPS: &'static [curfew_schema::Group] = TokenSecrets::GROUPS;

    fn parse(variables: &Variables) -> Result<Self> {
        let key = |secret: &Secret| {
            let key = HS256Key::from_bytes(secret.expose().as_bytes());
            let key_id = digest::encode(&derive(&key, "kid")[..6]);
            key.with_key_id(&key_id)
        };
        let TokenSecrets { signing, older } = TokenSecrets::parse(variables)?;
        Ok(Self { signing: key(&signing), older: older.iter().map(key).collect() })
    }
}
