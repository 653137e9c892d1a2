//! Where a request came from.

use super::Request;
use crate::{error::excerpt, settings::TrustedProxies};
use serde::{Deserialize, Serialize};
use std::net::{IpAddr, SocketAddr};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Caller {
    pub(crate) address: Option<IpAddr>,
    pub(crate) user_agent: String,
}

impl Caller {
    pub fn of(request: &Request, proxies: &TrustedProxies) -> Self {
        // Each proxy appends the address that it heard from. Anything further left is hearsay.
        let forwarded = proxies.0.checked_sub(1).and_then(|from_right| {
            parse_address(request.headers("x-forwarded-for").join(",").rsplit(',').nth(from_right)?)
        });
        Self {
            address: forwarded.or_else(|| parse_address(&request.header("spin-client-addr")?)),
            user_agent: excerpt(&request.header("user-agent").unwrap_or_default(), 256),
        }
    }

    /// What throttling counts by. One IPv6 customer has a whole /64.
    pub(crate) fn network(&self) -> u128 {
        match self.address {
            Some(IpAddr::V4(address)) => address.to_bits().into(),
            Some(IpAddr::V6(address)) => address.to_bits() >> 64 << 64,
            None => 0,
        }
    }
}

fn parse_address(text: &str) -> Option<IpAddr> {
    let text = text.trim();
    let address = text.parse().or_else(|_| text.parse::<SocketAddr>().map(|socket| socket.ip()));
    address.ok().map(|address| address.to_canonical())
}
