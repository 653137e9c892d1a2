//! Spin's default key-value store.

use super::{
    Spin,
    deadline::within_about,
    once,
    task::{self, together},
    turns,
};
use crate::{
    Code, Error, Result,
    platform::{Millis, SECOND, Store},
};
use spin_sdk::key_value;
use std::sync::OnceLock;

mod counters {
    wit_bindgen::generate!({ path: "wit", world: "counters" });
}
use counters::wasi::keyvalue::{atomics, store as buckets};

const LABEL: &str = "default";
const PATIENCE: Millis = 3 * SECOND;

/// Opening a Redis store costs a round trip, so handles are kept for the instance's life.
static STORE: OnceLock<key_value::Store> = OnceLock::new();
static BUCKET: OnceLock<buckets::Bucket> = OnceLock::new();

async fn with_store<T>(
    work: impl AsyncFnOnce(&key_value::Store) -> Result<T, key_value::Error>,
) -> Result<T> {
    require_no_failure()?;
    let attempt = async {
        let _turn = turns::shared().await;
        work(once(&STORE, async || key_value::Store::open(LABEL).await).await?).await
    };
    match within_about(PATIENCE, attempt).await {
        Some(Ok(value)) => Ok(value),
        Some(Err(key_value::Error::AccessDenied | key_value::Error::NoSuchStore)) => {
            Err(unavailable("is not granted to this component in spin.toml"))
        }
        Some(Err(_)) => Err(unavailable("failed")),
        None => Err(unavailable("did not answer in time")),
    }
}

/// A request waits for a store that hangs only once, however many more calls it goes on to make.
fn require_no_failure() -> Result<()> {
    if task::store_failed() { Err(unavailable("failed")) } else { Ok(()) }
}

/// The runtime's own message is left out, since it may hold the store's URL and password.
fn unavailable(problem: &str) -> Error {
    task::set_store_failed(true);
    Code::StoreUnavailable
        .because(format!("The key-value store {problem}."))
        .with_header("retry-after", "1")
}

impl Store for Spin {
    /// Single reads, because Spin's own `get-many` fails on Redis.
    async fn get_many(&self, keys: &[String]) -> Result<Vec<Option<Vec<u8>>>> {
        with_store(async |store| {
            together(keys.iter().map(|key| store.get(key))).await.into_iter().collect()
        })
        .await
    }

    async fn set(&self, key: &str, value: &[u8]) -> Result<()> {
        with_store(async |store| store.set(key, value).await).await
    }

    async fn delete(&self, key: &str) -> Result<()> {
        with_store(async |store| store.delete(key).await).await
    }

    /// This interface is synchronous, so it can have no deadline. Every caller has just made a call
    /// that has one, which is what finds a store that hangs.
    async fn increment(&self, key: &str, delta: i64) -> Result<i64> {
        require_no_failure()?;
        let turn = within_about(PATIENCE, turns::alone()).await;
        turn.ok_or_else(|| unavailable("did not answer in time"))?;
        let bucket = once(&BUCKET, async || buckets::open(LABEL)).await;
        let bucket = bucket.map_err(|_| unavailable("failed"))?;
        atomics::increment(bucket, key, delta).map_err(|_| unavailable("failed"))
    }
}
