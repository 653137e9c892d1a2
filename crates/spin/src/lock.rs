//! A lock that keeps an instance's synchronous store calls apart from its asynchronous ones. An instance
//! makes both kinds if the manifest names no counter component.
//!
//! During a synchronous call the runtime polls nothing else of the instance. Reads that are waiting
//! in it still hold places in the Redis client's queue, and with enough of them the synchronous call
//! never gets one: the whole node stops for good.
//!
//! A library's read-write lock will not do. Its waiting readers wake one another in a circle, and the
//! runtime serves those wakes before the store's answers, for ever.

use std::{
    cell::{Cell, RefCell},
    future::poll_fn,
    task::{Poll, Waker},
    thread::LocalKey,
};

#[derive(Default)]
struct Counter {
    count: Cell<u32>,
    waiting_for_zero: RefCell<Vec<Waker>>,
}

thread_local! {
    static UNDER_WAY: Counter = Counter::default();
    static WANTING_EXCLUSIVE: Counter = Counter::default();
}

/// Counts itself for as long as it lives, so a cancelled call releases the lock.
pub(crate) struct Counted(&'static LocalKey<Counter>);

impl Counted {
    fn new(counter: &'static LocalKey<Counter>) -> Self {
        counter.with(|counter| counter.count.update(|count| count + 1));
        Self(counter)
    }
}

impl Drop for Counted {
    fn drop(&mut self) {
        self.0.with(|counter| {
            counter.count.update(|count| count - 1);
            if counter.count.get() == 0 {
                counter.waiting_for_zero.take().into_iter().for_each(Waker::wake);
            }
        });
    }
}

async fn until_zero(counter: &'static LocalKey<Counter>) {
    poll_fn(|context| {
        counter.with(|counter| {
            if counter.count.get() == 0 {
                return Poll::Ready(());
            }
            counter.waiting_for_zero.borrow_mut().push(context.waker().clone());
            Poll::Pending
        })
    })
    .await;
}

/// Hold it during an asynchronous call.
pub(crate) async fn shared() -> Counted {
    until_zero(&WANTING_EXCLUSIVE).await;
    Counted::new(&UNDER_WAY)
}

/// Make the synchronous call straight after this, without waiting for anything between.
pub(crate) async fn exclusive() {
    let _wanting = Counted::new(&WANTING_EXCLUSIVE);
    until_zero(&UNDER_WAY).await;
}
