//! A lease lets one request at a time call the provider for a session, or change its binding.
//!
//! The store has only an atomic increment, and no expiry. So a claim adds one to the counter's high
//! bits and its time to the low ones: the first claim wins, and the mean of the times shows when its
//! holder must have died. Turned down: a second key for the time, which a holder may die before writing.

use super::{Sessions, slots::parse_counter};
use crate::{
    Result,
    platform::{Clock, Millis, SECOND, Store},
};

/// Longer than anyone holds a lease.
const LEASE: Millis = 30 * SECOND;
/// Leaves room for tens of thousands of claims. Only those that race the first are ever added.
const ONE_CLAIM: i64 = 1 << 47;

impl<P: Clock + Store> Sessions<'_, P> {
    /// False if another request has it.
    pub(super) async fn take_lease(&self, key: &str) -> Result<bool> {
        let now = self.platform.now();
        let found = self.platform.get(key).await?.map_or(Some(0), |bytes| parse_counter(&bytes));
        let Some(found) = found else {
            self.platform.delete(key).await?;
            return Ok(false);
        };
        let seconds = (found % ONE_CLAIM).checked_div(found / ONE_CLAIM);
        if seconds.is_some_and(|at| at.abs_diff((now / SECOND).cast_signed()) <= LEASE / SECOND) {
            return Ok(false);
        }
        // A dead holder's claim is taken off in the same step, so that only one request replaces it.
        let claim = ONE_CLAIM + (now / SECOND).cast_signed();
        let is_first = self.platform.increment(key, claim - found).await? == claim;
        if !is_first && found != 0 {
            self.platform.increment(key, found - claim).await?;
        }
        Ok(is_first)
    }

    /// Cannot fail: a lease that is not released runs out.
    pub(super) async fn release_lease(&self, key: &str) {
        self.platform.delete(key).await.unwrap_or_else(|error| error.log());
    }
}
