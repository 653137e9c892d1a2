//! Hashes and random names, as text that is safe in URLs, cookies and keys.

use crate::platform::Random;
use ct_codecs::{Base64UrlSafeNoPadding, Decoder, Encoder};
use hmac_sha256::Hash;

pub fn encode(bytes: &[u8]) -> String {
    Base64UrlSafeNoPadding::encode_to_string(bytes).unwrap_or_default()
}

pub fn decode(text: &str) -> Option<Vec<u8>> {
    Base64UrlSafeNoPadding::decode_to_vec(text, None).ok()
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
