//! Rate limits that all nodes share, in a fixed number of keys.
//!
//! The store cannot expire a counter or reset it atomically. So windows are numbered, and alternate
//! between two counters: whoever opens a window deletes the other counter. Racers all do the same thing.

use super::Keys;
use crate::{
    Code, Error, Result,
    platform::{Clock, Millis, SECOND, Store},
    store,
};
use serde::{Deserialize, Serialize};

pub(crate) struct Limit {
    pub name: &'static str,
    pub allowed: i64,
    pub per: Millis,
    /// Completes "Too many …".
    pub what: &'static str,
}

#[derive(Default, Serialize, Deserialize)]
struct Window {
    number: u64,
    opened_at: Millis,
    /// Lets a flood be refused with one read and no write.
    full: bool,
}

pub(crate) struct Limiter<'a, P> {
    platform: &'a P,
    limit: &'a Limit,
    key: String,
}

impl Limit {
    pub fn on<'a, P>(&'a self, platform: &'a P, keys: Keys, bucket: u32) -> Limiter<'a, P> {
        Limiter { platform, limit: self, key: keys.limit(self.name, bucket) }
    }

    pub fn refusal(&self, wait: Millis) -> Error {
        let seconds = wait.div_ceil(SECOND).max(1);
        Code::TooManyAttempts
            .because(format!("Too many {}. Try again in {seconds} s.", self.what))
            .with_header("retry-after", seconds.to_string())
    }
}

impl<P: Clock + Store> Limiter<'_, P> {
    /// Fails if the window is full. Counts nothing.
    pub async fn check(&self) -> Result<()> {
        self.window().await.map(drop)
    }

    /// Counts one use, and fails if it is one too many.
    pub async fn count(&self) -> Result<()> {
        let mut window = self.open_window().await?;
        let uses = self.platform.increment(&self.counter(&window), 1).await?;
        if uses >= self.limit.allowed {
            window.full = true;
            store::write(self.platform, &self.key, &window).await?;
        }
        if uses > self.limit.allowed {
            Err(self.limit.refusal(self.time_left(&window)))
        } else {
            Ok(())
        }
    }

    /// Runs `work` unless too much is under way already. Here the window only serves to forget what
    /// a node that died was holding.
    pub async fn while_holding<T>(&self, amount: i64, work: impl Future<Output = T>) -> Result<T> {
        let counter = self.counter(&self.open_window().await?);
        let held = self.platform.increment(&counter, amount).await?;
        let outcome = if held <= self.limit.allowed { Some(work.await) } else { None };
        // If the window has turned, the counter is gone, and must not begin again below zero.
        if self.counter(&self.window().await?) == counter {
            self.platform.increment(&counter, -amount).await?;
        }
        outcome.ok_or_else(|| self.limit.refusal(SECOND))
    }

    async fn open_window(&self) -> Result<Window> {
        let last = self.window().await?;
        if self.is_open(&last) {
            return Ok(last);
        }
        let window =
            Window { number: last.number + 1, opened_at: self.platform.now(), full: false };
        store::write(self.platform, &self.key, &window).await?;
        self.platform.delete(&self.counter(&last)).await?;
        Ok(window)
    }

    async fn window(&self) -> Result<Window> {
        let window: Window = store::read(self.platform, &self.key).await?.unwrap_or_default();
        if window.full && self.is_open(&window) {
            Err(self.limit.refusal(self.time_left(&window)))
        } else {
            Ok(window)
        }
    }

    /// A window from far in the future, written by a node with a wrong clock, is not open.
    fn is_open(&self, window: &Window) -> bool {
        self.platform.now().abs_diff(window.opened_at) < self.limit.per
    }

    fn counter(&self, window: &Window) -> String {
        format!("{}|{}", self.key, window.number % 2)
    }

    fn time_left(&self, window: &Window) -> Millis {
        (window.opened_at + self.limit.per).saturating_sub(self.platform.now())
    }
}

#[test]
fn a_limit_refuses_past_its_allowance_and_opens_again_in_the_same_keys() {
    use crate::testing::{Node, T};
    use futures::executor::block_on;
    const THREE: Limit = Limit { name: "test", allowed: 3, per: 10 * SECOND, what: "tests" };
    let node = Node::new();
    let limiter = THREE.on(&node, Keys::new(&node.gate().site.url), 0);
    for window in 0..5 {
        node.time.set(T + window * 10 * SECOND);
        let allowed = [(); 5].map(|()| block_on(limiter.count()).is_ok());
        assert_eq!(allowed, [true, true, true, false, false]);
        assert_eq!(
            block_on(limiter.check()).unwrap_err().header,
            Some(("retry-after", "10".to_owned()))
        );
        assert_eq!(node.keys("").len(), 2);
    }
}
