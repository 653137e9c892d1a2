//! Keeps an instance's synchronous store calls apart from its asynchronous ones.
//!
//! During a synchronous call the runtime polls nothing else of the instance. Reads that are waiting
//! in it still hold places in the Redis client's queue, and with enough of them the synchronous call
//! never gets one: the whole node stops for good. Requests cannot wake one another, so they poll.

use super::Spin;
use crate::platform::Clock;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

static UNDER_WAY: AtomicU32 = AtomicU32::new(0);
static WANTING_ALONE: AtomicU32 = AtomicU32::new(0);

/// Counts itself for as long as it lives, so a cancelled call gives its turn back.
pub(super) struct Counted(&'static AtomicU32);

impl Counted {
    fn new(counter: &'static AtomicU32) -> Self {
        counter.fetch_add(1, Relaxed);
        Self(counter)
    }
}

impl Drop for Counted {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Relaxed);
    }
}

async fn until_zero(counter: &AtomicU32) {
    while counter.load(Relaxed) > 0 {
        Spin.sleep(1).await;
    }
}

/// Hold it during an asynchronous call.
pub(super) async fn shared() -> Counted {
    until_zero(&WANTING_ALONE).await;
    Counted::new(&UNDER_WAY)
}

/// Make the synchronous call straight after this, with no `await` between.
pub(super) async fn alone() {
    let _wanting = Counted::new(&WANTING_ALONE);
    until_zero(&UNDER_WAY).await;
}
