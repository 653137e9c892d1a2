//! Where a request came from.

use serde::{Deserialize, Serialize};
use std::net::IpAddr;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Caller {
    pub(crate) address: Option<IpAddr>,
    pub(crate) user_agent: String,
}

impl Caller {
    /// What throttling counts by. One IPv6 customer has a whole /64.
    pub(crate) fn network(&self) -> u128 {
        match self.address {
            Some(IpAddr::V4(address)) => address.to_bits().into(),
            Some(IpAddr::V6(address)) => address.to_bits() >> 64 << 64,
            None => 0,
        }
    }
}
