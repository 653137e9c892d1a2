//! Deadlines. No timer is started for work that is done at once.

use crate::Spin;
use curfew_core::{
    Result,
    platform::{Clock, Millis, Store},
};
use curfew_executor as executor;
use futures::future::{Either, FutureExt, select};
use std::{
    cell::{Cell, RefCell},
    future::poll_fn,
    pin::{Pin, pin},
    task::{Poll, Waker},
};

const TICK: Millis = 100;
const FIRST_PAUSE: Millis = 200;
const LONGEST_PAUSE: Millis = 2000;

thread_local! {
    static TICKS: Cell<u64> = const { Cell::new(0) };
    /// Who has waited since the timer was started. `None` while it is not running.
    static LISTENERS: RefCell<Option<Vec<Waker>>> = const { RefCell::new(None) };
}

/// Cancels `work` after `limit`.
pub(crate) async fn within<T>(limit: Millis, work: impl Future<Output = T>) -> Option<T> {
    match select(pin!(work), pin!(Spin.sleep(limit))).await {
        Either::Left((value, _)) => Some(value),
        Either::Right(_) => None,
    }
}

/// The same, for the hot path, where a timer would cost as much as a read of the store. Work gets one
/// of its own only if it is still under way at the next tick of a timer that the instance shares.
pub(crate) async fn within_about<T>(
    limit: Millis,
    work: Pin<&mut impl Future<Output = T>>,
) -> Option<T> {
    match select(work, next_tick()).await {
        Either::Left((value, _)) => Some(value),
        Either::Right(((), work)) => within(limit.saturating_sub(TICK), work).boxed_local().await,
    }
}

/// A short while from now, at no cost to work that is done sooner.
pub fn next_tick() -> impl Future<Output = ()> + Unpin {
    let past = TICKS.get();
    poll_fn(move |context| {
        if TICKS.get() != past {
            return Poll::Ready(());
        }
        LISTENERS.with_borrow_mut(|listeners| {
            let listeners = listeners.get_or_insert_with(start_timer);
            if !listeners.iter().any(|known| known.will_wake(context.waker())) {
                listeners.push(context.waker().clone());
            }
        });
        Poll::Pending
    })
}

/// The request that starts it stays until it runs out: the runtime traps if a call outlives its caller.
fn start_timer() -> Vec<Waker> {
    /// On drop, so that a cancelled request leaves nobody waiting.
    struct Tick;
    impl Drop for Tick {
        fn drop(&mut self) {
            TICKS.set(TICKS.get() + 1);
            LISTENERS.take().into_iter().flatten().for_each(Waker::wake);
        }
    }
    let tick = Tick;
    executor::spawn(Spin.sleep(TICK).map(|()| drop(tick)));
    Vec::new()
}

/// Waits for `work` no longer than `limit`, and lets it go on after the answer has been sent.
pub async fn hurry<T: Clone + 'static>(
    limit: Millis,
    work: impl Future<Output = T> + 'static,
) -> Option<T> {
    let work = work.shared();
    executor::spawn(work.clone().map(drop));
    within(limit, work).await
}

/// Repeats `attempt` until it succeeds or is refused, for `limit` at most.
pub async fn persist<T>(limit: Millis, mut attempt: impl AsyncFnMut() -> Result<T>) -> Result<T> {
    let (ends_at, mut pause) = (Spin.now() + limit, FIRST_PAUSE);
    loop {
        match attempt().await {
            Err(error) if !error.is_refusal() && Spin.now() < ends_at => {}
            outcome => return outcome,
        }
        Spin.sleep(pause).await;
        pause = LONGEST_PAUSE.min(pause + FIRST_PAUSE / 2);
        Spin.try_again();
    }
}
