//! The live deployment, as a browser meets it: through every proxy.

use super::provider::{Client, is_tolerable, skew};
use crate::{
    report::{Finding, Status},
    web::Web,
};
use anyhow::Result;
use curfew_core::{
    http::cookies::Name,
    settings::{Prompt, PublicUrl, Site},
};
use url::{Position, Url};

pub fn check_health(web: &Web, url: &PublicUrl, provider_skew: Option<i64>) -> Finding {
    let place = url.join("/healthz");
    let reply = match web.get(&place, &[]) {
        Ok(reply) => reply,
        Err(error) => {
            return Status::Fail
                .with(error)
                .fix("Start it or check `public_url`. Before deploying, use --skip-deployment.");
        }
    };
    if reply.status() != 200 {
        return Status::Fail.with(format!("{place} answers {}.", reply.summary()));
    }
    if reply.field("status").as_deref() != Some("ok") {
        return Status::Fail
            .with(format!("Something other than Curfew answers at {place}."))
            .fix("Check the proxy's routes.");
    }
    match provider_skew.zip(skew(&reply)).map(|(provider, deployment)| provider - deployment) {
        Some(apart) if !is_tolerable(apart) => Status::Fail
            .with(format!("Clock skew: the provider's clock is {apart:+} s from the deployment's."))
            .fix("Run NTP on both."),
        _ => Status::Pass.with(format!("{place} is healthy.")),
    }
}

pub fn check_forced_login(client: &Client) -> Result<Finding> {
    let site: Site = client.tenant.group()?;
    // With `after_logout`, we must look like a browser that has signed out.
    let cookie = format!("{}=1", Name::SignedOut.in_full(&site));
    let signed_out = (client.tenant.group::<Prompt>()? == Prompt::AfterLogout)
        .then_some(("cookie", cookie.as_str()));
    let reply =
        client.web.get(&client.url.join("/api/v1/auth/oidc/login"), signed_out.as_slice())?;
    let Some(target) = reply.header("location").and_then(|location| Url::parse(location).ok())
    else {
        return Ok(Status::Fail
            .with(format!("Starting a sign-in gives {}, not a redirect.", reply.summary())));
    };
    let (place, endpoint) = (
        &target[..Position::AfterPath],
        &client.discovery.authorization_endpoint[..Position::AfterPath],
    );
    if place != endpoint {
        return Ok(Status::Fail.with(format!("A sign-in goes to {place}, not to {endpoint}.")));
    }
    let redirect_uri = client.url.redirect_uri();
    let expected = [
        ("prompt", "login"),
        ("max_age", "0"),
        ("client_id", &client.settings.client_id),
        ("redirect_uri", &redirect_uri),
    ];
    for (name, value) in expected {
        if !target.query_pairs().filter(|(key, _)| key == name).map(|(_, found)| found).eq([value])
        {
            let fix = "Stop any proxy from rewriting `Location`, and check that the deployment has these settings.";
            return Ok(Status::Fail
                .with(format!("The redirect to the provider lacks {name}={value}."))
                .fix(fix));
        }
    }
    Ok(Status::Pass.with("The redirect carries prompt=login and max_age=0."))
}
