//! An application's URIs in Logto. A PATCH replaces `oidcClientMetadata` whole, so it is read, added
//! to, sent in full, and read again. The rest of the answer may hold the secret, and is never shown.

use super::api::Api;
use anyhow::{Context, Result, ensure};
use curfew_core::settings::PublicUrl;
use serde_json::{Map, Value, json};

const BACKCHANNEL: &str = "backchannelLogoutUri";

pub struct Application<'a> {
    api: &'a Api<'a>,
    id: &'a str,
    metadata: Map<String, Value>,
    changed: bool,
}

impl<'a> Application<'a> {
    pub fn read(api: &'a Api<'a>, id: &'a str) -> Result<Self> {
        let found = api.send("GET", &["applications", id], None)?;
        let is_machine = found.get("type").is_some_and(|kind| kind == "MachineToMachine");
        ensure!(
            !is_machine,
            "`oidc_client_id` is a machine-to-machine application. Use a Traditional web one."
        );
        let metadata = found.get("oidcClientMetadata").and_then(Value::as_object).cloned();
        Ok(Self {
            api,
            id,
            metadata: metadata.context("Logto's answer has no `oidcClientMetadata`.")?,
            changed: false,
        })
    }

    pub fn backchannel_uri(&self) -> Option<&str> {
        self.metadata.get(BACKCHANNEL)?.as_str()
    }

    /// Adds what the tenant needs, and returns the lines of a diff.
    pub fn include(&mut self, url: &PublicUrl, backchannel_uri: &str) -> Result<Vec<String>> {
        let mut diff = Vec::new();
        for (field, uri) in [
            ("redirectUris", url.redirect_uri()),
            ("postLogoutRedirectUris", url.post_logout_uri()),
        ] {
            let list = self.metadata.entry(field).or_insert(json!([])).as_array_mut();
            let list = list.with_context(|| format!("Logto's `{field}` is not a list."))?;
            if !list.contains(&json!(uri)) {
                diff.push(format!("+ {field}: {}", json!(uri)));
                list.push(uri.into());
            }
        }
        for (field, wanted) in [
            (BACKCHANNEL, json!(backchannel_uri)),
            ("backchannelLogoutSessionRequired", json!(true)),
        ] {
            let old = self.metadata.insert(field.to_owned(), wanted.clone());
            if old.as_ref() != Some(&wanted) {
                diff.extend(old.map(|old| format!("- {field}: {old}")));
                diff.push(format!("+ {field}: {wanted}"));
            }
        }
        self.changed |= !diff.is_empty();
        Ok(diff)
    }

    /// Logto stores a URI with a fragment, and then refuses every sign-in of the application.
    pub fn uri_with_fragment(&self) -> Option<&str> {
        let lists = ["redirectUris", "postLogoutRedirectUris"]
            .map(|field| self.metadata.get(field)?.as_array());
        lists
            .into_iter()
            .flatten()
            .flatten()
            .filter_map(Value::as_str)
            .find(|uri| uri.contains('#'))
    }

    pub fn save(&self) -> Result<()> {
        if !self.changed {
            return Ok(());
        }
        self.api.send(
            "PATCH",
            &["applications", self.id],
            Some(&json!({ "oidcClientMetadata": self.metadata })),
        )?;
        let stored = Self::read(self.api, self.id)?.metadata;
        for (field, value) in &self.metadata {
            ensure!(
                stored.get(field) == Some(value),
                "Logto took the change, but `{field}` reads back differently."
            );
        }
        Ok(())
    }
}
