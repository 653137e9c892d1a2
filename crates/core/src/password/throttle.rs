//! Throttling those who guess, so that they can neither fill the store nor lock others out.
//!
//! A real user has counters of their own, so guesses at other names never stop them. Unknown names
//! share a fixed set of counters, which are there so that being throttled does not show who exists.

use super::Passwords;
use crate::{
    Result,
    platform::{Clock, MINUTE, Store},
    store::{Limit, Limiter},
    subject::Caller,
};

const WHAT: &str = "failed sign-ins";
/// The tight limit counts by address too, so that a guesser does not lock out the owner.
const ONE_ADDRESS: Limit = Limit { name: "guess", allowed: 10, per: MINUTE, what: WHAT };
const ANY_ADDRESS: Limit = Limit { name: "user", allowed: 50, per: MINUTE, what: WHAT };
const UNKNOWN_NAMES: Limit = Limit { name: "unknown", ..ONE_ADDRESS };
const BUCKETS: u32 = 64;

pub(super) struct Throttle<'a, P> {
    own: [Limiter<'a, P>; 2],
    /// A name is throttled only if both are full, so two names rarely collide.
    shared: [Limiter<'a, P>; 2],
    is_known: bool,
}

impl<'a, P: Clock + Store> Throttle<'a, P> {
    pub fn new(passwords: &Passwords<'a, P>, name: &str, is_known: bool, caller: &Caller) -> Self {
        let Passwords { platform, keys, keyring, .. } = *passwords;
        let network = caller.network();
        let limiter = |limit: &'a Limit, value: String| {
            let bucket = keyring.bucket(&value, u32::MAX);
            limit.on(platform, keys, bucket)
        };
        let neighbourhood = keyring.bucket(&network.to_string(), BUCKETS);
        Self {
            own: [
                limiter(&ONE_ADDRESS, format!("{neighbourhood} {name}")),
                limiter(&ANY_ADDRESS, name.to_owned()),
            ],
            // One from each half, or a guess could count twice in the same bucket.
            shared: [0, BUCKETS / 2].map(|first| {
                let offset = keyring.bucket(&format!("{first} {network} {name}"), BUCKETS / 2);
                UNKNOWN_NAMES.on(platform, keys, first + offset)
            }),
            is_known,
        }
    }

    /// Whether a password may be tried for this name.
    pub async fn check(&self) -> Result<()> {
        if self.is_known {
            self.own[0].check().await.and(self.own[1].check().await)
        } else {
            self.check_shared().await
        }
    }

    /// Fails if the guess was one too many.
    pub async fn count_failure(&self) -> Result<()> {
        // Read for unknown names too, so that both kinds make as many calls to the store.
        let looks_throttled = self.check_shared().await;
        if self.is_known {
            self.own[0].count().await.and(self.own[1].count().await).and(looks_throttled)
        } else {
            self.shared[0].count().await.or(self.shared[1].count().await)
        }
    }

    async fn check_shared(&self) -> Result<()> {
        self.shared[0].check().await.or(self.shared[1].check().await)
    }
}

#[test]
fn every_unknown_name_gets_as_many_guesses_as_a_real_one() {
    use futures::executor::block_on;
    for n in 0..500 {
        let node = crate::testing::Node::new();
        let guesses = [true, false].map(|is_known| {
            let throttle = Throttle::new(
                &node.gate().passwords(),
                &format!("{n}"),
                is_known,
                &Caller::default(),
            );
            let guess =
                || block_on(throttle.check()).and_then(|()| block_on(throttle.count_failure()));
            (0..20).take_while(|_| guess().is_ok()).count()
        });
        assert_eq!(guesses, [10, 10], "the name {n}");
    }
}
