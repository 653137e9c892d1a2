//! The live deployment, as a browser meets it: through every proxy.

use super::{
    provider::{is_tolerable, skew},
    verdict::ALWAYS_NEEDED,
};
use crate::{
    report::{Finding, Status, Verdict},
    web::{Reply, Web},
};
use curfew_core::settings::PublicUrl;
use serde::Deserialize;

/// The finding, and what it means for each sign-in method.
pub struct Health {
    pub finding: Finding,
    pub local: Verdict,
    pub sso: Verdict,
}

/// The sign-in methods that a tenant has.
#[derive(Clone, Copy, Deserialize)]
pub struct Methods {
    pub local: bool,
    pub sso: bool,
}

pub fn check_health(web: &Web, url: &PublicUrl, provider_skew: Option<i64>) -> Health {
    let both = |finding, verdict: Verdict| Health { finding, local: verdict.clone(), sso: verdict };
    let (place, down) = (url.join("/healthz"), Verdict::no("`health` fails"));
    let reply = match web.get(&place, &[]) {
        Ok(reply) => reply,
        Err(error) => {
            let fix = "Start it or check `public_url`. Before deploying, use --skip-deployment.";
            return both(Status::Fail.with(error).fix(fix), down);
        }
    };
    // A proxy may keep this one route to itself.
    let unless_served = || {
        if offered(web, url).is_some() {
            Verdict::cannot_tell("`health` fails")
        } else {
            down.clone()
        }
    };
    if reply.status() != 200 {
        let verdict = if stops_everyone(&reply) { down.clone() } else { unless_served() };
        return both(Status::Fail.with(format!("{place} answers {}.", reply.summary())), verdict);
    }
    if reply.field("status").as_deref() != Some("ok") {
        let finding = Status::Fail.with(format!("Something other than Curfew answers at {place}."));
        return both(finding.fix("Check the proxy's routes."), unless_served());
    }
    match provider_skew.zip(skew(&reply)).map(|(provider, deployment)| provider - deployment) {
        Some(apart) if !is_tolerable(apart) => Health {
            finding: Status::Fail
                .with(format!(
                    "Clock skew: the provider's clock is {apart:+} s from the deployment's."
                ))
                .fix("Run NTP on both."),
            local: Verdict::yes(),
            // A token from a clock that is behind is good until it expires.
            sso: if apart > 0 { down } else { Verdict::cannot_tell("`health` fails") },
        },
        _ => both(Status::Pass.with(format!("{place} is healthy.")), Verdict::yes()),
    }
}

/// Whether Curfew itself names a fault that no sign-in gets past.
fn stops_everyone(reply: &Reply) -> bool {
    let said = reply.field("error_description").unwrap_or_default();
    let mut needed = ALWAYS_NEEDED.iter().flat_map(|group| group.settings());
    match reply.field("error").as_deref() {
        Some("misconfigured") => {
            needed.any(|setting| said.contains(&format!("setting `{}`", setting.name)))
        }
        error => error == Some("store_unavailable"),
    }
}

pub fn offered(web: &Web, url: &PublicUrl) -> Option<Methods> {
    serde_json::from_value(web.get(&url.join("/api/v1/auth/config"), &[]).ok()?.json()).ok()
}

pub fn starts_sso(web: &Web, url: &PublicUrl) -> bool {
    web.get(&url.join("/api/v1/auth/oidc/login"), &[]).is_ok_and(|reply| reply.status() == 302)
}
