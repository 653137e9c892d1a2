//! The end of a sign-in, with a made-up code. Only this shows that the deployment itself, whose
//! settings may not be the ones here, can call the token endpoint and is accepted there.

use super::provider::Client;
use crate::{
    password::random_text,
    report::{Finding, Status, Verdict},
};
use anyhow::{Context, Result};
use serde_json::json;
use url::Url;

/// It leaves one `login_failed` in the audit trail. There is a finding only for a failure.
pub fn check(client: &Client) -> Result<(Option<Finding>, Verdict)> {
    let start = client.web.get(&client.url.join("/api/v1/auth/oidc/login"), &[])?;
    let target = Url::parse(start.header("location").context("a sign-in did not start")?)?;
    let state = target.query_pairs().find(|(name, _)| name == "state").map(|(_, state)| state);
    let cookies: Vec<_> = start.cookies().map(|cookie| cookie.stripped().to_string()).collect();
    let reply = client.web.post(
        &client.url.join("/api/v1/auth/oidc/callback"),
        &[("cookie", &cookies.join("; "))],
        &json!({ "state": state, "code": random_text()?, "iss": client.discovery.issuer }),
    )?;
    let fix = match reply.field("error").as_deref() {
        Some("invalid_grant") => return Ok((None, Verdict::yes())),
        Some("provider_invalid" | "misconfigured") => {
            "The settings here work, so deploy them again."
        }
        Some("invalid_state") => {
            "Have any proxy pass on cookies, and give all nodes the same `token_secrets`."
        }
        _ => {
            return Ok((
                None,
                Verdict::cannot_tell(format!("the callback answers {}", reply.summary())),
            ));
        }
    };
    let message = format!("The deployment cannot finish a sign-in: {}.", reply.summary());
    Ok((Some(Status::Fail.with(message).fix(fix)), Verdict::no("the deployment cannot finish it")))
}
