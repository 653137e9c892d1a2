//! The provider itself: discovery, keys, clock, and whether it takes our client's secret.

use crate::{
    password::random_text,
    report::{Finding, Status},
    tenants::Tenant,
    web::{Reply, Web},
};
use anyhow::Result;
use curfew_core::{
    oidc::{CLOCK_TOLERANCE, Discovery, KeySet, Way, code_fields},
    platform::SECOND,
    settings::{ClientSecret, ProviderSettings, PublicUrl, Secret},
};
use time::{OffsetDateTime, format_description::well_known::Rfc2822};

/// What holds for every tenant of one provider.
pub struct Survey {
    pub discovery: Option<Discovery>,
    /// How many seconds its clock is ahead of this machine's.
    pub skew: Option<i64>,
    pub findings: [(&'static str, Finding); 3],
}

impl Survey {
    pub fn take(web: &Web, settings: &ProviderSettings) -> Self {
        let reply = web.document(&settings.discovery_url);
        let skew = reply.as_ref().ok().and_then(skew);
        let discovery = reply.and_then(|reply| Ok(Discovery::parse(settings, &reply.answer)?));
        let (found, keys) = match &discovery {
            Ok(discovery) => (
                Status::Pass.with(format!("The issuer is {}.", discovery.issuer)),
                check_keys(web, discovery).unwrap_or_else(|error| Status::Fail.with(error)),
            ),
            Err(error) => (
                Status::Fail
                    .with(error)
                    .fix("Check `oidc_issuer`. Logto's is its endpoint followed by /oidc."),
                Status::CannotTell.with("It needs discovery."),
            ),
        };
        let clock = match skew {
            None => Status::CannotTell.with("The provider sent no `Date` header."),
            Some(skew) if is_tolerable(skew) => Status::Pass
                .with(format!("The provider's clock is {skew:+} s from this machine's.")),
            Some(skew) => Status::Fail
                .with(format!(
                    "Clock skew: the provider's clock is {skew:+} s from this machine's."
                ))
                .fix("Run NTP on both. Past 60 s, sign-ins are refused."),
        };
        Self {
            discovery: discovery.ok(),
            skew,
            findings: [("discovery", found), ("keys", keys), ("clock", clock)],
        }
    }
}

/// A cache passes on an old `Date`, and says in `Age` how old.
pub fn skew(reply: &Reply) -> Option<i64> {
    let age = reply.header("age").and_then(|age| age.parse::<u32>().ok()).unwrap_or(0);
    let date = OffsetDateTime::parse(reply.header("date")?, &Rfc2822).ok()?;
    Some((date - OffsetDateTime::now_utc()).whole_seconds() + i64::from(age))
}

pub fn is_tolerable(skew: i64) -> bool {
    skew.unsigned_abs() <= CLOCK_TOLERANCE / SECOND
}

fn check_keys(web: &Web, discovery: &Discovery) -> Result<Finding> {
    let mut usable = KeySet::parse(&web.document(&discovery.jwks_uri)?.answer)?.algorithms();
    let listed = &discovery.algorithms;
    usable.retain(|algorithm| listed.is_empty() || listed.iter().any(|other| other == algorithm));
    if usable.is_empty() {
        let message = format!(
            "{} has no key that can verify its ID tokens ({}).",
            discovery.jwks_uri,
            listed.join(", ")
        );
        return Ok(Status::Fail.with(message).fix(KeySet::ADVICE));
    }
    Ok(Status::Pass.with(format!("There are keys for {}.", usable.join(", "))))
}

/// One tenant's client at its provider.
pub struct Client<'a> {
    pub web: &'a Web,
    pub tenant: &'a Tenant,
    pub url: &'a PublicUrl,
    pub settings: &'a ProviderSettings,
    pub discovery: &'a Discovery,
}

impl Client<'_> {
    /// A made-up code gets `invalid_grant` only once the client has authenticated. That counts if a
    /// made-up secret gets something else.
    pub fn check_secret(&self) -> Result<Finding> {
        let exchange = |secret: &ClientSecret| {
            let made_up = random_text()?;
            let fields = code_fields(self.url, &made_up, &made_up);
            let reply = self.web.call(Way::Basic.request(
                self.settings,
                secret,
                self.discovery,
                &fields,
            ))?;
            anyhow::Ok((reply.status(), reply.field("error").unwrap_or_default()))
        };
        let is_refusal =
            |(status, error): &(u16, String)| *status == 401 || error == "invalid_client";
        let secret: ClientSecret = self.tenant.group()?;
        let answer = exchange(&secret)?;
        if is_refusal(&answer) {
            let what = if secret.0.is_some() {
                "this client id and secret"
            } else {
                "this client id without a secret"
            };
            let fix = "Copy `oidc_client_id` and `oidc_client_secret` from the application's page at the provider.";
            return Ok(Status::Fail.with(format!("The provider refuses {what}.")).fix(fix));
        }
        if answer.1 != "invalid_grant" {
            return Ok(Status::CannotTell
                .with(format!("A made-up code got status {}, not `invalid_grant`.", answer.0)));
        }
        Ok(
            match (
                is_refusal(&exchange(&ClientSecret(Some(Secret::new(random_text()?))))?),
                &secret.0,
            ) {
                (true, Some(_)) => Status::Pass.with("The provider takes the client secret."),
                (true, None) => {
                    Status::Pass.with("The provider takes this client without a secret.")
                }
                (false, _) => {
                    Status::CannotTell.with("The provider gives a made-up secret the same answer.")
                }
            },
        )
    }
}
