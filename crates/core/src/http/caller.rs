//! Learning where a request came from.

use super::Request;
use crate::{error::excerpt, settings::TrustedProxies, subject::Caller};
use std::net::{IpAddr, SocketAddr};

impl Request {
    pub fn caller(&self, proxies: &TrustedProxies) -> Caller {
        // Each proxy appends the address that it heard from. Anything further left is hearsay.
        let forwarded = proxies.0.checked_sub(1).and_then(|from_right| {
            parse_address(self.headers("x-forwarded-for").join(",").rsplit(',').nth(from_right)?)
        });
        Caller {
            address: forwarded.or_else(|| parse_address(&self.header("spin-client-addr")?)),
            user_agent: excerpt(&self.header("user-agent").unwrap_or_default(), 256),
        }
    }
}

fn parse_address(text: &str) -> Option<IpAddr> {
    let text = text.trim();
    let address = text.parse().or_else(|_| text.parse::<SocketAddr>().map(|socket| socket.ip()));
    address.ok().map(|address| address.to_canonical())
}
