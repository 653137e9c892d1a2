//! Lets one request at a time do something for a session: ask the provider, which takes two uses of one
//! token for theft, or change its binding.
//!
//! The store has only an atomic increment, and no expiry. So a claim adds one to the counter's high
//! bits and its time to the low ones: the first claim wins, and the mean of the times shows when its
//! holder must have died. Turned down: a second key for the time, which a holder may die before writing.

use super::{Sessions, slots::parse_counter};
use crate::{
    Result,
    platform::{Clock, Millis, SECOND, Store},
};

/// Longer than anyone holds a turn.
const LEASE: Millis = 30 * SECOND;
/// Leaves room for tens of thousands of claims. Only those that race the first are ever added.
const ONE_CLAIM: i64 = 1 << 47;

impl<P: Clock + Store> Sessions<'_, P> {
    /// False if another request has it.
    pub(super) async fn take_turn(&self, key: &str) -> Result<bool> {
        let now = self.platform.now();
        if let Some(bytes) = self.platform.get(key).await? {
            let seconds =
                parse_counter(&bytes).and_then(|n| (n % ONE_CLAIM).checked_div(n / ONE_CLAIM));
            if seconds.is_some_and(|at| at.unsigned_abs().abs_diff(now / SECOND) <= LEASE / SECOND)
            {
                return Ok(false);
            }
            self.platform.delete(key).await?;
        }
        let claim = ONE_CLAIM + (now / SECOND).cast_signed();
        Ok(self.platform.increment(key, claim).await? == claim)
    }

    /// Cannot fail: a turn that is not given back runs out.
    pub(super) async fn end_turn(&self, key: &str) {
        self.platform.delete(key).await.unwrap_or_else(|error| error.log());
    }
}
