//! Deadlines. No timer is started for work that is done at once.

use super::{Spin, wasip3};
use crate::platform::{Clock, Millis};
use futures::future::{Either, FutureExt, select};
use std::pin::pin;

const QUICK: Millis = 100;

/// Cancels `work` after `limit`.
pub(super) async fn within<T>(limit: Millis, work: impl Future<Output = T>) -> Option<T> {
    match select(pin!(work), pin!(Spin.sleep(limit))).await {
        Either::Left((value, _)) => Some(value),
        Either::Right(_) => None,
    }
}

/// The same, for the hot path. Cancelling a timer suspends the whole instance and takes a new
/// stack, so a short one comes first, and is left to run out after the answer.
pub(super) async fn within_mostly_quick<T>(
    limit: Millis,
    work: impl Future<Output = T>,
) -> Option<T> {
    let mut work = pin!(work);
    if let std::task::Poll::Ready(value) = futures::poll!(&mut work) {
        return Some(value);
    }
    match select(work, Box::pin(Spin.sleep(QUICK))).await {
        Either::Left((value, timer)) => {
            wasip3::spawn(timer);
            Some(value)
        }
        Either::Right(((), work)) => within(limit.saturating_sub(QUICK), work).await,
    }
}

/// Waits for `work` no longer than `limit`, and lets it go on after the answer has been sent.
pub async fn hurry(limit: Millis, work: impl Future<Output = ()> + 'static) {
    let work = work.shared();
    wasip3::spawn(work.clone());
    within(limit, work).await;
}
