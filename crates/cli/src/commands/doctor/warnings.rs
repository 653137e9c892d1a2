//! Warnings about set-ups that work as they are written, but are seldom meant.

use super::provider::Metadata;
use crate::{
    checks::Config,
    report::{Finding, Status},
};
use curfew_core::settings::{ProviderSettings, PublicUrl, is_loopback};
use url::Url;

/// Issuers at which anyone can make an account.
const PUBLIC: [&str; 16] = [
    "accounts.google.com",
    "login.microsoftonline.com/9188040d-6c67-4c5b-b112-36a304b66dad",
    "login.microsoftonline.com/consumers",
    "login.live.com",
    "appleid.apple.com",
    "www.facebook.com",
    "www.linkedin.com",
    "api.login.yahoo.com",
    "login.salesforce.com",
    "www.paypal.com",
    "access.line.me",
    "id.twitch.tv",
    "slack.com",
    "gitlab.com",
    "codeberg.org",
    "orcid.org",
];
/// Domains at which anyone can get an address.
const PUBLIC_MAIL: [&str; 7] = [
    "@gmail.com",
    "@googlemail.com",
    "@outlook.com",
    "@hotmail.com",
    "@live.com",
    "@icloud.com",
    "@yahoo.com",
];

fn is_below(settings: &ProviderSettings, place: &str) -> bool {
    let issuer = settings.issuer.to_ascii_lowercase();
    let rest = issuer.strip_prefix("https://").and_then(|rest| rest.strip_prefix(place));
    rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
}

fn lacks_scope(settings: &ProviderSettings, wanted: &str) -> bool {
    settings.scopes.as_ref().is_some_and(|scopes| !scopes.split(' ').any(|scope| scope == wanted))
}

pub fn admits_the_public(settings: &ProviderSettings, config: &Config) -> Option<Finding> {
    if config.given_at_sign_in("required_role").is_some()
        || !PUBLIC.iter().any(|place| is_below(settings, place))
    {
        return None;
    }
    let who = match config.given_at_sign_in("allowed_emails") {
        None => "every account there".to_owned(),
        Some(list) => {
            let list = list.to_ascii_lowercase();
            let mut entries = list.split(|c: char| c == ',' || c == ';' || c.is_whitespace());
            format!("every account at {}", entries.find(|entry| PUBLIC_MAIL.contains(entry))?)
        }
    };
    let message =
        format!("Anyone can make an account at {}, and {who} is admitted.", settings.issuer);
    let fix = "Unless that is meant, list your own addresses or domain in `allowed_emails`.";
    Some(Status::Warning.with(message).fix(fix))
}

pub fn lacks_verified_email(
    settings: &ProviderSettings,
    config: &Config,
    metadata: &Metadata,
) -> Option<Finding> {
    config.given_at_sign_in("allowed_emails")?;
    let claims = "claims_supported";
    let trust = "If its users cannot choose their own address, set `oidc_trust_email`.";
    let (cause, fix) = if lacks_scope(settings, "email") {
        ("`oidc_scopes` does not ask for `email`", "Add it.".to_owned())
    } else if config.is_at_sign_in("oidc_trust_email", "true") {
        return None;
    } else if is_below(settings, "login.microsoftonline.com") {
        (
            "Entra ID sends no `email_verified`",
            format!("Add its optional claim `xms_edov`. {trust}"),
        )
    } else if settings.issuer.contains("/application/o/") {
        ("Authentik calls every address unverified by default", trust.to_owned())
    } else if metadata.has(claims)
        && !metadata.lists(claims, "email_verified")
        && !metadata.lists(claims, "xms_edov")
    {
        (
            "The provider does not list `email_verified`",
            format!("Have it send that claim, or `xms_edov` on Entra ID. {trust}"),
        )
    } else {
        return None;
    };
    let message = format!("{cause}. With no verified address, `allowed_emails` refuses everyone.");
    Some(Status::Warning.with(message).fix(fix))
}

pub fn lacks_roles(
    settings: &ProviderSettings,
    config: &Config,
    metadata: &Metadata,
) -> Option<Finding> {
    config.given_at_sign_in("required_role")?;
    let is_needed = settings.roles_claim == "roles" && metadata.lists("scopes_supported", "roles");
    let message = "`oidc_scopes` does not ask for `roles`. If the provider then sends none, \
                   `required_role` refuses everyone.";
    (is_needed && lacks_scope(settings, "roles"))
        .then(|| Status::Warning.with(message).fix("Add it."))
}

pub fn lacks_logout_notices(
    settings: &ProviderSettings,
    url: &PublicUrl,
    config: &Config,
    metadata: &Metadata,
) -> Option<Finding> {
    let is_local = Url::parse(url.origin()).is_ok_and(|url| is_loopback(&url));
    let can_reach_us = !is_local || is_loopback(&settings.discovery_url);
    let would_call = metadata.affirms("backchannel_logout_supported")
        || config.filled("logto_webhook_secret").is_some();
    if (would_call && can_reach_us) || metadata.affirms("frontchannel_logout_supported") {
        return None;
    }
    let notices = if would_call {
        "its notices cannot reach this loopback address"
    } else {
        "it lists no back-channel or front-channel logout"
    };
    let shorten = "Shorten `session_ttl`, and use `curfew revoke` when someone leaves.";
    let (rechecks, fix) = if !config.is_at_sign_in("oidc_recheck", "off") {
        (
            "Only a refresh token that ends with its session could, and that cannot be seen from here.",
            format!(
                "End a session there, and see whether it ends here within `access_token_ttl`. If not: {shorten}"
            ),
        )
    } else {
        ("Nor are sessions rechecked, since `oidc_recheck` is off.", shorten.to_owned())
    };
    let message = format!(
        "Nothing tells Curfew that the provider has ended a session: {notices}. {rechecks}"
    );
    Some(Status::Warning.with(message).fix(fix))
}
