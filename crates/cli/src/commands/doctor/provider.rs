//! The provider itself: discovery, keys, clock, and whether it takes our client's secret.

use crate::{
    password::random_text,
    report::{Finding, Status},
    tenants::Tenant,
    web::{Reply, Web},
};
use anyhow::Result;
use curfew_core::{
    oidc::{CLOCK_TOLERANCE, Discovery, KeySet, Way, code_fields, refuses_client},
    platform::SECOND,
    settings::{ClientAuth, ClientSecret, MaxAge, ProviderSettings, PublicUrl, Secret},
};
use serde_json::Value;
use time::{OffsetDateTime, format_description::well_known::Rfc2822};

/// What holds for every tenant of one provider.
pub struct Provider {
    pub discovery: Option<Discovery>,
    /// How many seconds its clock is ahead of this machine's.
    pub skew: Option<i64>,
    pub metadata: Metadata,
    pub findings: Vec<(&'static str, Finding)>,
}

/// The discovery document as it came, for what no sign-in needs.
#[derive(Default)]
pub struct Metadata(Value);

impl Metadata {
    fn list(&self, name: &str) -> &[Value] {
        self.0.get(name).and_then(Value::as_array).map_or(&[], Vec::as_slice)
    }

    pub fn has(&self, name: &str) -> bool {
        !self.list(name).is_empty()
    }

    pub fn lists(&self, name: &str, item: &str) -> bool {
        self.list(name).iter().any(|entry| entry == item)
    }

    pub fn affirms(&self, name: &str) -> bool {
        self.0.get(name).is_some_and(|flag| *flag == true || flag == "true")
    }
}

impl Provider {
    pub fn fetch(web: &Web, settings: &ProviderSettings) -> Self {
        let reply = web.document(&settings.discovery_url);
        let skew = reply.as_ref().ok().and_then(skew);
        let metadata = reply.as_ref().map(|reply| Metadata(reply.json())).unwrap_or_default();
        let has_answered = reply.is_ok();
        let discovery = reply.and_then(|reply| Ok(Discovery::parse(settings, &reply.answer)?));
        let (found, keys) = match &discovery {
            Ok(discovery) => (
                Status::Pass.with(format!("The issuer is {}.", discovery.issuer)),
                check_keys(web, discovery).unwrap_or_else(|error| Status::Fail.with(error)),
            ),
            Err(error) => (
                Status::Fail
                    .with(error)
                    .fix("Check that the provider is up, and check `oidc_issuer`. Logto's is its endpoint followed by /oidc."),
                Status::CannotTell.with("It needs discovery."),
            ),
        };
        let clock = match skew {
            None if !has_answered => Status::CannotTell.with("The provider did not answer."),
            None => Status::CannotTell.with("The provider sent no `Date` header."),
            Some(skew) if is_tolerable(skew) => Status::Pass
                .with(format!("The provider's clock is {skew:+} s from this machine's.")),
            Some(skew) => Status::Fail
                .with(format!(
                    "Clock skew: the provider's clock is {skew:+} s from this machine's."
                ))
                .fix("Run NTP on both. Past 60 s, sign-ins are refused."),
        };
        let mut findings = vec![("discovery", found)];
        for error in discovery.iter().flat_map(|discovery| &discovery.unusable) {
            let finding = Status::Warning.with(format!("{error} Curfew does without it."));
            findings.push(("endpoints", finding.fix("Correct the provider's public address.")));
        }
        findings.extend([("keys", keys), ("clock", clock)]);
        Self { discovery: discovery.ok(), skew, metadata, findings }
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
    pub auth: ClientAuth,
    pub max_age: MaxAge,
    pub discovery: &'a Discovery,
    pub metadata: &'a Metadata,
}

impl Client<'_> {
    /// A made-up code gets `invalid_grant` only once the client has authenticated. That counts if a
    /// made-up secret, shown in the same way, is refused.
    pub fn check_secret(&self) -> Result<Finding> {
        let exchange = |way: Way, secret: &ClientSecret| {
            let made_up = random_text()?;
            let fields = code_fields(self.url, &made_up, &made_up);
            self.web.call(way.request(self.settings, secret, self.discovery, &fields))
        };
        let secret: ClientSecret = self.tenant.group()?;
        // With the same odd characters, so that only its being wrong can make a difference.
        let own = secret.0.as_ref().map_or("", Secret::expose);
        let wrong = ClientSecret(Some(Secret::new(format!("{}{own}", random_text()?))));
        let refuses_wrong = |way| anyhow::Ok(refuses_client(&exchange(way, &wrong)?.answer));
        let unclear = |status: u16| {
            Status::CannotTell
                .with(format!("A made-up code got status {status}, not `invalid_grant`."))
        };
        let (mut is_refused, mut status) = (false, 0);
        for way in Way::all(self.settings, self.auth, &secret, self.discovery) {
            let reply = exchange(way, &secret)?;
            status = reply.status();
            match reply.field("error").as_deref() {
                _ if refuses_client(&reply.answer) => is_refused = true,
                Some("invalid_grant") => return Ok(accepted(way, &secret, refuses_wrong(way)?)),
                // It cannot read a secret that is shown in this way, right or wrong.
                Some("invalid_request") if !refuses_wrong(way)? => {}
                _ => return Ok(unclear(status)),
            }
        }
        if !is_refused {
            return Ok(unclear(status));
        }
        let what = if secret.0.is_some() {
            "this client id and secret"
        } else {
            "this client id without a secret"
        };
        let mut fix = "Copy `oidc_client_id` and `oidc_client_secret` from the application's page at the provider.".to_owned();
        if self.auth != ClientAuth::Auto {
            fix.push_str(" Or remove `oidc_client_auth`, so that every way is tried.");
        }
        Ok(Status::Fail.with(format!("The provider refuses {what}.")).fix(fix))
    }
}

fn accepted(way: Way, secret: &ClientSecret, refuses_another: bool) -> Finding {
    if !refuses_another {
        return Status::CannotTell.with("The provider gives a made-up secret the same answer.");
    }
    Status::Pass.with(match (way, &secret.0) {
        (_, None) => "The provider takes this client without a secret.",
        (Way::Basic, _) => "The provider takes the client secret.",
        (Way::PlainBasic, _) => "The provider takes the client secret, if it is not form-encoded.",
        (Way::Form, _) => "The provider takes the client secret, in the form.",
    })
}
