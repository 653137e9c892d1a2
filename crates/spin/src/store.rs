//! Spin's default key-value store.

use crate::{Spin, deadline::within_about, lock, once, private::COUNTER};
use curfew_core::{
    Code, Result,
    platform::{Millis, SECOND, Store},
};
use curfew_executor::{self as executor, together};
use spin_sdk::key_value;
use std::{
    pin::{Pin, pin},
    sync::OnceLock,
};

mod counters {
    wit_bindgen::generate!({ path: "wit", world: "counters" });
}
use counters::wasi::keyvalue::{atomics, store as buckets};

const LABEL: &str = "default";
const PATIENCE: Millis = 3 * SECOND;

/// Opening a Redis store costs a round trip, so handles are kept for the instance's life.
static STORE: OnceLock<key_value::Store> = OnceLock::new();
static BUCKET: OnceLock<buckets::Bucket> = OnceLock::new();

/// Completes "The key-value store …". The runtime's own message is left out, since it may hold the
/// store's URL and password.
type Problem = &'static str;
const FAILED: Problem = "failed";
/// Words of Redis, SQLite or the system that the runtime's message may have, and what they mean.
const CAUSES: [(&[&str], Problem); 9] = [
    (&["refused"], "refused the connection"),
    (&["auth", "wrongpass", "noperm"], "refused our password or its rights"),
    (&["certificate", "tls"], "has a certificate that is not trusted"),
    (&["lookup", "resolve"], "has a name that does not resolve"),
    (&["timed out", "timeout"], "did not answer in time"),
    (&["broken pipe", "reset", "end of file", "closed", "terminated"], "closed the connection"),
    (&["readonly", "read only"], "is read-only"),
    (&["maxmemory", "is full", "no space"], "is full"),
    (&["loading", "locked"], "is busy"),
];

fn cause_in(message: &str) -> Problem {
    let message = message.to_ascii_lowercase();
    let found = CAUSES.iter().find(|(words, _)| words.iter().any(|word| message.contains(word)));
    found.map_or(FAILED, |(_, problem)| problem)
}

/// Gives `work` a deadline. Once the store has failed a request, the request does not wait for it
/// again, however many more calls it goes on to make. Pinned, or each layer would hold a copy of it.
async fn attempt<T>(work: Pin<&mut impl Future<Output = Result<T, Problem>>>) -> Result<T> {
    let outcome =
        if executor::flag() { Some(Err(FAILED)) } else { within_about(PATIENCE, work).await };
    outcome.unwrap_or(Err("did not answer in time")).map_err(|problem| {
        executor::set_flag(true);
        Code::StoreUnavailable
            .because(format!("The key-value store {problem}."))
            .with_header("retry-after", "1")
    })
}

async fn with_store<T>(
    work: impl AsyncFnOnce(&key_value::Store) -> Result<T, key_value::Error>,
) -> Result<T> {
    let problem = |error| match error {
        key_value::Error::AccessDenied | key_value::Error::NoSuchStore => {
            "is not granted to this component in spin.toml"
        }
        key_value::Error::Other(message) => cause_in(&message),
        key_value::Error::StoreTableFull => FAILED,
    };
    let work = pin!(async move {
        let _shared = lock::shared().await;
        let store = once(&STORE, async || key_value::Store::open(LABEL).await).await;
        work(store.map_err(problem)?).await.map_err(problem)
    });
    attempt(work).await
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

    fn try_again(&self) {
        executor::set_flag(false);
    }

    async fn increment(&self, key: &str, delta: i64) -> Result<i64> {
        if !COUNTER.is_named().await? {
            return increment_here(key, delta).await;
        }
        let call = COUNTER.call([key.to_owned(), delta.to_string()]);
        attempt(pin!(async { call.await.transpose().ok_or(FAILED) })).await?
    }
}

/// This interface is synchronous, so the deadline covers only the wait for the lock.
pub async fn increment_here(key: &str, delta: i64) -> Result<i64> {
    let work = pin!(async {
        lock::exclusive().await;
        let bucket = once(&BUCKET, async || buckets::open(LABEL)).await;
        bucket.and_then(|bucket| atomics::increment(bucket, key, delta)).map_err(
            |error| match error {
                buckets::Error::Other(message) => cause_in(&message),
                _ => FAILED,
            },
        )
    });
    attempt(work).await
}
