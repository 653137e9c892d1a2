//! Keeping a flood of sign-ins from filling a node's memory.
//!
//! An instance keeps the memory of a check until it ends, and a flood keeps hundreds of instances
//! alive. So the checks under way are limited, and while a crowd lasts they are left to instances that
//! have the memory already. Another joins them now and then, if none of them is at work.

use crate::{
    Code, Result,
    platform::{Clock, Millis, SECOND, Store},
    store::{self, Keys, Limit},
};
use serde::{Deserialize, Serialize};
use std::cell::Cell;

/// In KiB.
const UNDER_WAY: Limit =
    Limit { name: "hash", allowed: 32 * 19 * 1024, per: 10 * SECOND, what: "sign-ins at once" };
const NEWCOMERS: Limit = Limit { name: "newcomer", allowed: 1, per: 2 * SECOND, ..UNDER_WAY };
/// Longer than a burst takes to be turned away.
const CROWD_BEGINS_AFTER: Millis = 2 * SECOND;
/// Longer than a busy node may take to record its next refusal.
const CROWD_ENDS_AFTER: Millis = 5 * SECOND;

thread_local! {
    static HELD_KIB: Cell<u32> = const { Cell::new(0) };
}

/// The latest run of refusals.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Refusals {
    first: Millis,
    last: Millis,
}

/// Runs `check`, which needs `kib` of memory, or tells the caller to try again.
pub(super) async fn with_room<T>(
    platform: &(impl Clock + Store),
    keys: Keys<'_>,
    kib: u32,
    check: impl FnOnce() -> T,
) -> Result<T> {
    let key = keys.limit("crowd", 0);
    let now = platform.now();
    let run = store::read::<Refusals>(platform, &key).await?;
    let run = run.filter(|run| now.abs_diff(run.last) < CROWD_ENDS_AFTER);
    let is_crowded = run.is_some_and(|run| run.last >= run.first + CROWD_BEGINS_AFTER);

    let admit = async {
        let mut limit = UNDER_WAY;
        if is_crowded && HELD_KIB.get() < kib {
            // This turns most away with one read. Counting blocks an instance, so more get started.
            NEWCOMERS.on(platform, keys, 0).count().await?;
            limit.allowed = kib.into();
        }
        let check = || {
            HELD_KIB.set(HELD_KIB.get().max(kib));
            check()
        };
        limit.on(platform, keys, 0).while_holding(kib.into(), check).await
    };
    let outcome = admit.await;
    let refused = outcome.as_ref().is_err_and(|error| error.code == Code::TooManyAttempts);
    if refused && run.is_none_or(|run| now >= run.last + SECOND) {
        let first = run.map_or(now, |run| run.first);
        store::write(platform, &key, &Refusals { first, last: now }).await?;
    }
    outcome
}

#[test]
fn a_lasting_crowd_is_left_to_instances_that_have_the_memory() {
    use crate::testing::{Node, T};
    use futures::executor::block_on;
    const KIB: u32 = 19 * 1024;
    let node = Node::new();
    let keys = Keys::new(&node.gate().site.url);
    // Whether an instance that holds `held` may make a check, at `time`, beside so many others.
    let admitted = |time: Millis, held: u32, others: i64| {
        node.time.set(T + time);
        HELD_KIB.set(held);
        let counter = keys.limit("hash", 0) + "|1";
        block_on(node.increment(&counter, others * i64::from(KIB))).unwrap();
        let outcome = block_on(with_room(&node, keys, KIB, || ()));
        block_on(node.increment(&counter, -others * i64::from(KIB))).unwrap();
        outcome.is_ok()
    };
    for time in [0, 1000, 2000] {
        assert_eq!([admitted(time, 0, 31), admitted(time, 0, 32)], [true, false]);
    }
    let in_a_crowd = [(0, 0), (0, 0), (KIB - 1, 0), (KIB, 31), (KIB, 32)];
    let outcomes = in_a_crowd.map(|(held, others)| admitted(2000, held, others));
    assert_eq!(outcomes, [true, false, false, true, false]);
    assert!(!admitted(4000, 0, 1));
    assert_eq!(HELD_KIB.get(), 0);
    assert_eq!([admitted(9000, 0, 31), admitted(9000, 0, 31)], [true, true]);
    assert_eq!(HELD_KIB.get(), KIB);
}
