//! What the core needs from the world. Spin provides it in production, and tests stand in for it.

// Components are single-threaded, so these futures need no `Send` bound.
#![allow(async_fn_in_trait)]

use crate::Result;
use url::Url;

/// Milliseconds: a length of time, or a moment counted from the Unix epoch.
pub type Millis = u64;

pub const SECOND: Millis = 1000;
pub const MINUTE: Millis = 60 * SECOND;
pub const HOUR: Millis = 60 * MINUTE;
pub const DAY: Millis = 24 * HOUR;

pub trait Clock {
    fn now(&self) -> Millis;
    async fn sleep(&self, length: Millis);
}

pub trait Random {
    fn random<const N: usize>(&self) -> [u8; N];
}

/// A key-value store in which a read sees every finished write.
pub trait Store {
    /// One value for each key. The reads are sent together, but are not one snapshot.
    async fn get_many(&self, keys: &[String]) -> Result<Vec<Option<Vec<u8>>>>;
    async fn set(&self, key: &str, value: &[u8]) -> Result<()>;
    async fn delete(&self, key: &str) -> Result<()>;
    /// Atomic. Stores encode counters differently: never `set` one, and add 0 to read it exactly.
    async fn increment(&self, key: &str, delta: i64) -> Result<i64>;

    /// Once the store has failed a request, its later calls may fail at once, until this is called.
    fn try_again(&self) {}

    async fn get(&self, key: &str) -> Result<Option<Vec<u8>>> {
        Ok(self.get_many(&[key.to_owned()]).await?.pop().flatten())
    }
}

pub trait Hasher {
    /// `password::matches`, wherever its memory is best kept.
    async fn matches(&self, hash: &str, password: &str) -> Result<bool>;
}

/// The most that is read of a provider's answer.
pub const MAX_ANSWER_BYTES: usize = 1024 * 1024;

/// A request to the provider: a POST if it has a form, else a GET.
pub struct Call {
    pub url: Url,
    pub authorization: Option<String>,
    pub form: Option<String>,
}

pub struct Answer {
    pub status: u16,
    pub location: Option<String>,
    pub body: Vec<u8>,
}

pub trait Outbound {
    /// Follows no redirect, and gives up after `limit`.
    async fn send(&self, call: Call, limit: Millis) -> Result<Answer>;
}
