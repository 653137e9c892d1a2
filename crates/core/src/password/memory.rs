//! Keeping a flood of sign-ins from filling a node's memory, or the runtime's pool of instances.

use crate::{
    Result, digest,
    platform::{Clock, Random, SECOND, Store},
    store::{Keys, Limit},
};

/// In KiB.
const UNDER_WAY: Limit =
    Limit { name: "hash", allowed: 32 * 19 * 1024, per: 10 * SECOND, what: "sign-ins at once" };
/// How many keys the nonces are spread over.
const NONCE_KEYS: u8 = 64;
/// For the last few of a crowd, who may still pick the same key.
const SPARE_TRIES: i64 = 3;

/// Runs `check`, which needs `kib` of memory, or tells the caller to try again.
pub(super) async fn with_room<T>(
    platform: &(impl Clock + Random + Store),
    keys: Keys<'_>,
    kib: u32,
    check: impl Future<Output = Result<T>>,
) -> Result<T> {
    // Twice the tries that it takes for as many to pass as there is room for.
    let room_for = UNDER_WAY.allowed / i64::from(kib.max(1));
    for _ in 0..SPARE_TRIES + 2 * room_for / i64::from(NONCE_KEYS) {
        if win_a_nonce_key(platform, keys).await? {
            return UNDER_WAY.on(platform, keys, 0).while_holding(kib.into(), check).await?;
        }
    }
    Err(UNDER_WAY.refusal(SECOND))
}

/// Admits one of the concurrent sign-ins that pick the same key: each writes a nonce, and the one that
/// reads its own back goes on. That thins a crowd before it is counted, which matters because each
/// increment under way takes an instance of its own.
async fn win_a_nonce_key(platform: &(impl Random + Store), keys: Keys<'_>) -> Result<bool> {
    let [choice, nonce @ ..] = platform.random::<9>();
    let key = keys.limit("door", (choice % NONCE_KEYS).into());
    let nonce = digest::encode(&nonce);
    platform.set(&key, nonce.as_bytes()).await?;
    Ok(platform.get(&key).await?.is_some_and(|found| found == nonce.as_bytes()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::Node;
    use futures::{FutureExt, executor::block_on, future::pending};
    use std::cell::Cell;

    /// Sends `count` sign-ins through the store in step. Their checks never end.
    /// Returns how many began their check, and how many were counted.
    fn crowd(count: u64, kib: u32) -> (u64, usize) {
        let first = Node::new();
        let keys = Keys::new(&first.gate().site.url);
        let nodes: Vec<_> =
            (0..count).map(|seed| Node::on(first.data.clone(), first.now(), seed)).collect();
        let checking = Cell::new(0);
        let check = async || {
            checking.update(|count| count + 1);
            pending::<Result<()>>().await
        };
        let mut requests: Vec<_> = nodes
            .iter()
            .map(|node| (node, with_room(node, keys, kib, check()).boxed_local()))
            .collect();
        let hash_counter = keys.limit("hash", 0) + "|1";
        let mut most_held = 0;
        for _ in 0..100 {
            requests.retain_mut(|(node, request)| {
                node.permits.set(Some(1));
                request.now_or_never().is_none()
            });
            most_held = most_held.max(block_on(first.increment(&hash_counter, 0)).unwrap());
        }
        assert_eq!(requests.len() as u64, checking.get());
        (checking.get(), (most_held / i64::from(kib)) as usize)
    }

    #[test]
    fn a_crowd_that_there_is_room_for_all_gets_in() {
        assert_eq!(crowd(32, 19 * 1024).0, 32);
        assert_eq!(crowd(600, 1024).0, 600);
    }

    #[test]
    fn a_larger_crowd_is_thinned_before_it_is_counted() {
        let (checking, counted) = crowd(1000, 19 * 1024);
        assert!((1..=32).contains(&checking), "{checking} were let in");
        assert!(counted <= 4 * usize::from(NONCE_KEYS), "{counted} were counted at once");
    }
}
