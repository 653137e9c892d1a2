//! Deadlines. No timer is started for work that is done at once.

use super::{Spin, task};
use crate::platform::{Clock, Millis};
use futures::{
    channel::oneshot,
    future::{Either, FutureExt, Shared, select},
};
use std::{cell::RefCell, pin::pin};

const TICK: Millis = 100;

thread_local! {
    static NEXT_TICK: RefCell<Option<Shared<oneshot::Receiver<()>>>> = const { RefCell::new(None) };
}

/// Cancels `work` after `limit`.
pub(super) async fn within<T>(limit: Millis, work: impl Future<Output = T>) -> Option<T> {
    match select(pin!(work), pin!(Spin.sleep(limit))).await {
        Either::Left((value, _)) => Some(value),
        Either::Right(_) => None,
    }
}

/// The same, for the hot path, where a timer would cost as much as a read of the store. Work gets one
/// of its own only if it is still under way at the next tick of a timer that the instance shares.
pub(super) async fn within_about<T>(limit: Millis, work: impl Future<Output = T>) -> Option<T> {
    match select(pin!(work), pin!(next_tick())).await {
        Either::Left((value, _)) => Some(value),
        Either::Right(((), work)) => within(limit.saturating_sub(TICK), work).boxed_local().await,
    }
}

async fn next_tick() {
    let tick = NEXT_TICK.with_borrow_mut(|next| {
        // Whoever starts the timer stays until it runs out: the runtime traps if a call outlives
        // its caller.
        let start = || {
            let (ring, rung) = oneshot::channel();
            task::spawn(Spin.sleep(TICK).map(|()| drop(ring)));
            rung.shared()
        };
        next.take_if(|tick| tick.clone().now_or_never().is_some());
        next.get_or_insert_with(start).clone()
    });
    _ = tick.await;
}

/// Waits for `work` no longer than `limit`, and lets it go on after the answer has been sent.
pub async fn hurry(limit: Millis, work: impl Future<Output = ()> + 'static) {
    let work = work.shared();
    task::spawn(work.clone());
    within(limit, work).await;
}
