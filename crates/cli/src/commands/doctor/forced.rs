//! The forced login: what the deployment asks for, and what the provider makes of that.

use super::{
    provider::Client,
    request::{self, Outcome},
    verdict,
};
use crate::report::{Finding, Status, Verdict};
use anyhow::Result;
use curfew_core::{
    http::cookies::Name,
    oidc::forcing_parameters,
    settings::{Prompt, Site},
};
use url::{Position, Url};

/// The finding, and what it shows about signing in at all.
pub fn check(client: &Client) -> Result<(Finding, Verdict)> {
    let site: Site = client.tenant.group()?;
    // With `after_logout`, we must look like a browser that has signed out.
    let cookie = format!("{}=1", Name::SignedOut.in_full(&site));
    let signed_out = (client.tenant.group::<Prompt>()? == Prompt::AfterLogout)
        .then_some(("cookie", cookie.as_str()));
    let reply =
        client.web.get(&client.url.join("/api/v1/auth/oidc/login"), signed_out.as_slice())?;
    let Some(target) = reply.header("location").and_then(|location| Url::parse(location).ok())
    else {
        let message = format!("Starting a sign-in gives {}, not a redirect.", reply.summary());
        return Ok((Status::Fail.with(message), Verdict::no("the deployment starts no sign-in")));
    };
    if let Some(finding) = difference(client, &target) {
        return Ok((
            finding,
            Verdict::cannot_tell("the sign-in request is not what the settings say"),
        ));
    }
    let outcome = request::send(client, &target)?;
    let verdict = verdict::after(&outcome);
    let finding = match outcome {
        Outcome::Accepted => judge_accepted(client),
        Outcome::CodeWithoutLogin => Status::Fail
            .with("The provider gives a code without asking for credentials.")
            .fix("Have it honour prompt=login. Until then, a sign-out does not keep the next person out."),
        Outcome::Refused(finding) => finding,
        Outcome::Unclear(why) => Status::CannotTell.with(format!("{} {why}", carried(client))),
    };
    Ok((finding, verdict))
}

fn difference(client: &Client, target: &Url) -> Option<Finding> {
    let (place, endpoint) = (
        &target[..Position::AfterPath],
        &client.discovery.authorization_endpoint[..Position::AfterPath],
    );
    if place != endpoint {
        return Some(Status::Fail.with(format!("A sign-in goes to {place}, not to {endpoint}.")));
    }
    let values = |name| target.query_pairs().filter(move |(key, _)| key == name);
    let mut expected = forcing_parameters(client.settings, client.max_age);
    expected.push(("client_id", client.settings.client_id.clone()));
    expected.push(("redirect_uri", client.url.redirect_uri()));
    let is_lacking = |(name, value): &&(&'static str, String)| {
        !values(*name).map(|(_, found)| found).eq([value.as_str()])
    };
    let problem = match expected.iter().find(is_lacking) {
        Some((name, value)) => format!("lacks {name}={value}"),
        None if client.max_age.0.is_none() && values("max_age").next().is_some() => {
            "has a max_age, though `oidc_max_age` is `off`".to_owned()
        }
        None => return None,
    };
    let fix = "Stop any proxy from rewriting `Location`, and check that the deployment has these settings.";
    Some(Status::Fail.with(format!("The redirect to the provider {problem}.")).fix(fix))
}

fn carried(client: &Client) -> String {
    let parameters = forcing_parameters(client.settings, client.max_age).into_iter();
    let parameters: Vec<_> = parameters.map(|(name, value)| format!("{name}={value}")).collect();
    format!("The redirect carries {}.", parameters.join(" and "))
}

/// What the provider does with someone who is signed in there takes a password to see. So this passes
/// only where Curfew itself refuses a login that was not forced.
fn judge_accepted(client: &Client) -> Finding {
    let (status, rest) = if client.settings.is_google() {
        (Status::Warning, "Google cannot force a login, and only asks which account to use.")
    } else if client.max_age.0.is_none() {
        (
            Status::CannotTell,
            "Whether it asks again cannot be seen from here, and without max_age it need not say.",
        )
    } else if client.metadata.lists("claims_supported", "auth_time") {
        (Status::Pass, "It lists `auth_time`, so Curfew refuses any login that was not forced.")
    } else {
        (
            Status::CannotTell,
            "Whether it asks again cannot be seen from here, and it does not list `auth_time`.",
        )
    };
    status.with(format!("{} The provider takes the request. {rest}", carried(client)))
}
