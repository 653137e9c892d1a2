//! Settings beside which `device_binding` cannot do its job.

use crate::{
    report::{Finding, Status},
    tenants::Tenant,
};
use curfew_core::{
    platform::{MINUTE, Millis},
    settings::{DeviceBinding, Lifetimes, SessionMode, Site},
};

/// Browsers ration the signatures that they make for a site.
const SHORTEST_RENEWAL: Millis = 5 * MINUTE;

pub fn check(tenant: &Tenant) -> Option<Finding> {
    let binding: DeviceBinding =
        tenant.group().ok().filter(|found| *found != DeviceBinding::Off)?;
    let (site, lifetimes): (Site, Lifetimes) = (tenant.group().ok()?, tenant.group().ok()?);
    let in_cookies = site.mode == SessionMode::Cookie;
    let (message, fix) = if in_cookies && !site.url.is_https() {
        let message = match binding {
            DeviceBinding::Require => {
                "Browsers bind cookies only over https, so `device_binding` ends every session with its first access token."
            }
            _ => "Browsers bind cookies only over https, so `device_binding` has no effect.",
        };
        (message, "Give `public_url` https.")
    } else if lifetimes.access_token >= lifetimes.session {
        (
            "A copied access token lasts as long as its session, so `device_binding` has no effect.",
            "Make `access_token_ttl` much shorter than `session_ttl`.",
        )
    } else if in_cookies && lifetimes.access_token < SHORTEST_RENEWAL {
        (
            "With `device_binding`, browsers may refuse to renew a cookie as often as `access_token_ttl` asks.",
            "Make it five minutes or more.",
        )
    } else {
        return None;
    };
    Some(Status::Warning.with(message).fix(fix))
}
