//! The webhook that tells a tenant of suspended and deleted users, and of new passwords.

use super::api::Api;
use crate::tenants::Tenant;
use anyhow::{Context, Result, ensure};
use curfew_core::settings::PublicUrl;
use serde_json::{Value, json};

const EVENTS: [&str; 4] =
    ["User.Deleted", "User.SuspensionStatus.Updated", "PostResetPassword", "User.Data.Updated"];
const ROUTE: &str = "/api/v1/auth/logto/webhook";
const SETTING: &str = "logto_webhook_secret";

/// As Logto has it. It holds the signing key, and is never shown.
pub struct Webhook(Value);

impl Webhook {
    pub fn find(api: &Api, url: &PublicUrl) -> Result<Option<Self>> {
        let (hooks, target) = (api.send("GET", &["hooks"], None)?, json!(url.join(ROUTE)));
        let hooks = hooks.as_array().context("Logto's list of webhooks is not a list.")?;
        Ok(hooks
            .iter()
            .find(|hook| hook.pointer("/config/url") == Some(&target))
            .cloned()
            .map(Self))
    }

    fn text(&self, field: &str) -> Option<&str> {
        self.0.get(field)?.as_str()
    }

    fn is_enabled(&self) -> bool {
        self.0.get("enabled") != Some(&json!(false))
    }

    fn events(&self) -> Vec<Value> {
        self.0.get("events").and_then(Value::as_array).cloned().unwrap_or_default()
    }

    fn missing_events(&self) -> Vec<&'static str> {
        let events = self.events();
        EVENTS.into_iter().filter(|event| !events.contains(&json!(event))).collect()
    }

    fn patch(&self, api: &Api, change: &Value) -> Result<()> {
        let id = self.text("id").context("Logto's webhook has no `id`.")?;
        api.send("PATCH", &["hooks", id], Some(change)).map(drop)
    }

    /// Adds our events to its own, and returns the lines of a diff.
    pub fn subscribe(&self, api: &Api, url: &PublicUrl, dry_run: bool) -> Result<Vec<String>> {
        let missing = self.missing_events();
        if !dry_run && !missing.is_empty() {
            let mut events = self.events();
            events.extend(missing.iter().map(|event| json!(event)));
            self.patch(api, &json!({ "events": events }))?;
            read_back(api, url, |_| true)?;
        }
        Ok(added(&missing))
    }

    /// Why its events would end no session, and the fix. Only `--webhook` changes these.
    pub fn why_ineffective(&self, tenant: &Tenant) -> Option<(String, String)> {
        let again = "run this again with --webhook.";
        if !self.is_enabled() {
            return Some((
                "The webhook is turned off.".to_owned(),
                format!("To turn it on, {again}"),
            ));
        }
        // A key that cannot be read here may still be where the tenant is deployed.
        match tenant.get(SETTING).ok()? {
            None => Some((format!("`{SETTING}` is not set."), format!("To save it, {again}"))),
            Some(key) if Some(key) != self.text("signingKey") => Some((
                format!("`{SETTING}` is not the webhook's signing key."),
                format!("Empty it, and {again}"),
            )),
            Some(_) => None,
        }
    }
}

fn added(events: &[&str]) -> Vec<String> {
    events.iter().map(|event| format!("+ events: {event}")).collect()
}

fn read_back(api: &Api, url: &PublicUrl, is_right: fn(&Webhook) -> bool) -> Result<Webhook> {
    Webhook::find(api, url)?
        .filter(|hook| hook.missing_events().is_empty() && is_right(hook))
        .context("Logto took the webhook, but it reads back differently.")
}

/// Returns the lines of a diff. Logto chooses the signing key; it is saved and never shown.
pub fn ensure(api: &Api, tenant: &Tenant, url: &PublicUrl, dry_run: bool) -> Result<Vec<String>> {
    let (target, existing) = (url.join(ROUTE), Webhook::find(api, url)?);
    let saved = tenant.get(SETTING).ok().flatten();
    let must_save = saved.is_none();
    ensure!(
        must_save || existing.as_ref().and_then(|hook| hook.text("signingKey")) == saved,
        "`{SETTING}` is set, but is not the signing key of a webhook to {target}. It is left as it is: empty it, and run this again."
    );
    if must_save {
        // Before the webhook is made, or Logto would send what nobody can check.
        tenant.writable(SETTING)?;
    }
    let mut diff = match &existing {
        Some(hook) => hook.subscribe(api, url, dry_run)?,
        None => [vec![format!("+ url: {target}")], added(&EVENTS)].concat(),
    };
    let disabled = existing.as_ref().filter(|hook| !hook.is_enabled());
    diff.extend(disabled.map(|_| "+ enabled: true".to_owned()));
    if dry_run {
        diff.extend(must_save.then(|| format!("+ {SETTING}: the signing key")));
        return Ok(diff);
    }
    if let Some(hook) = disabled {
        hook.patch(api, &json!({ "enabled": true }))?;
    } else if existing.is_none() {
        let hook = json!({ "name": format!("Curfew: {}", tenant.name), "events": EVENTS, "config": { "url": target } });
        api.send("POST", &["hooks"], Some(&hook))?;
    }
    let stored = read_back(api, url, Webhook::is_enabled)?;
    if must_save {
        let key = stored.text("signingKey").context("Logto's webhook has no signing key.")?;
        let path = tenant.update(SETTING, |present| {
            ensure!(present.is_empty(), "`{SETTING}` was set meanwhile, and is left as it is.");
            Ok(key.to_owned())
        })?;
        diff.push(format!(
            "+ {SETTING}: saved in {}. Nodes read it when they start.",
            path.display()
        ));
    }
    Ok(diff)
}
