//! Hashes and random names, as text that is safe in URLs, cookies and keys.

use crate::platform::Random;
use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use hmac_sha256::Hash;

pub fn encode(bytes: &[u8]) -> String {
    BASE64_URL_SAFE_NO_PAD.encode(bytes)
}

pub fn decode(text: &str) -> Option<Vec<u8>> {
    BASE64_URL_SAFE_NO_PAD.decode(text).ok()
}

pub fn random_text<const BYTES: usize>(random: &impl Random) -> String {
    encode(&random.random::<BYTES>())
}

/// 128 bits of SHA-256: enough to recognise a value without keeping it.
pub fn fingerprint(value: impl AsRef<[u8]>) -> String {
    encode(&Hash::hash(value.as_ref())[..16])
}

/// Spreads hashes evenly over `buckets`.
pub fn bucket([a, b, c, d, ..]: [u8; 32], buckets: u32) -> u32 {
    u32::from_le_bytes([a, b, c, d]) % buckets.max(1)
}
