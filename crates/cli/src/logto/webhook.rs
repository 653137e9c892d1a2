//! The webhook that tells a tenant of suspended and deleted users.

use super::api::Api;
use crate::tenants::Tenant;
use anyhow::{Context, Result, ensure};
use curfew_core::settings::PublicUrl;
use serde_json::{Value, json};

const EVENTS: [&str; 2] = ["User.Deleted", "User.SuspensionStatus.Updated"];
const SETTING: &str = "logto_webhook_secret";

/// Returns the lines of a diff. Logto chooses the signing key; it is saved and never shown.
pub fn ensure(api: &Api, tenant: &Tenant, url: &PublicUrl, dry_run: bool) -> Result<Vec<String>> {
    let target = url.join("/api/v1/auth/logto/webhook");
    let find = || {
        let hooks = api.send("GET", &["hooks"], None)?;
        let hooks = hooks.as_array().context("Logto's list of webhooks is not a list.")?;
        anyhow::Ok(
            hooks.iter().find(|hook| hook.pointer("/config/url") == Some(&json!(target))).cloned(),
        )
    };
    let text =
        |hook: &Value, field: &str| hook.get(field).and_then(Value::as_str).map(str::to_owned);
    let existing = find()?;
    let (events, mut diff) = plan(existing.as_ref(), &target);
    let saved = tenant.get(SETTING).ok().flatten();
    let must_save = saved.is_none();
    ensure!(
        must_save
            || existing.as_ref().and_then(|hook| text(hook, "signingKey")).as_deref() == saved,
        "`{SETTING}` is set, but is not the signing key of a webhook to {target}. It is left as it is: empty it, and run this again."
    );
    if must_save {
        // Before the webhook is made, or Logto would send what nobody can check.
        tenant.writable(SETTING)?;
    }
    if dry_run {
        diff.extend(must_save.then(|| format!("+ {SETTING}: the signing key")));
        return Ok(diff);
    }
    if !diff.is_empty() {
        match existing.as_ref().and_then(|hook| text(hook, "id")) {
            Some(id) => api.send(
                "PATCH",
                &["hooks", &id],
                Some(&json!({ "events": events, "enabled": true })),
            )?,
            None => {
                let hook = json!({ "name": format!("Curfew: {}", tenant.name), "events": events, "config": { "url": target } });
                api.send("POST", &["hooks"], Some(&hook))?
            }
        };
    }
    let stored = find()?.filter(|hook| plan(Some(hook), &target).1.is_empty());
    let key = stored
        .and_then(|hook| text(&hook, "signingKey"))
        .context("Logto took the webhook, but it reads back differently.")?;
    if must_save {
        let path = tenant.update(SETTING, |present| {
            ensure!(present.is_empty(), "`{SETTING}` was set meanwhile, and is left as it is.");
            Ok(key)
        })?;
        diff.push(format!("+ {SETTING}: saved in {}. Deploy again to use it.", path.display()));
    }
    Ok(diff)
}

/// The events that the webhook should have, its own included, and what that changes.
fn plan(hook: Option<&Value>, target: &str) -> (Vec<Value>, Vec<String>) {
    let mut diff = Vec::new();
    match hook {
        None => diff.push(format!("+ url: {target}")),
        Some(hook) if hook.get("enabled") == Some(&json!(false)) => {
            diff.push("+ enabled: true".to_owned())
        }
        Some(_) => {}
    }
    let mut events =
        hook.and_then(|hook| hook.get("events")?.as_array()).cloned().unwrap_or_default();
    for event in EVENTS {
        if !events.contains(&json!(event)) {
            events.push(event.into());
            diff.push(format!("+ events: {event}"));
        }
    }
    (events, diff)
}
