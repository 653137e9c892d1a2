//! What sits in the key-value store: its keys, the format of its records, and rate limits.

mod keys;
mod limit;

pub use keys::Keys;
pub(crate) use limit::{Limit, Limiter};

use crate::{Code, Result, platform::Store};
use serde::{Deserialize, Serialize, de::DeserializeOwned};

/// Raise it only with a migration: every later release must open what this one stored.
const FORMAT: u8 = 1;

#[derive(Serialize, Deserialize)]
struct Stored<T> {
    v: u8,
    data: T,
}

/// A record that cannot be read counts as absent, which lets nobody in.
pub(crate) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Option<T> {
    // Checked as UTF-8 once, and not string by string.
    let stored: Stored<T> = serde_json::from_str(str::from_utf8(bytes).ok()?).ok()?;
    (stored.v == FORMAT).then_some(stored.data)
}

pub(crate) async fn read<T: DeserializeOwned>(store: &impl Store, key: &str) -> Result<Option<T>> {
    Ok(store.get(key).await?.as_deref().and_then(decode))
}

pub(crate) async fn write(store: &impl Store, key: &str, data: &impl Serialize) -> Result<()> {
    let bytes = serde_json::to_vec(&Stored { v: FORMAT, data });
    store.set(key, &bytes.map_err(|_| Code::Internal.because("A record would not encode."))?).await
}
