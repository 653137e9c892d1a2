//! An application's URIs and its refresh token in Logto. A PATCH replaces each group of metadata whole,
//! so it is read, added to, sent in full, and read again. The rest of the answer may hold the secret,
//! and is never shown.

use super::api::Api;
use anyhow::{Context, Result, ensure};
use curfew_core::settings::PublicUrl;
use serde_json::{Map, Value, json};

const BACKCHANNEL: &str = "backchannelLogoutUri";
/// The token that this gives ends with Logto's own session, unlike one from `offline_access`.
const REFRESH_TOKEN: &str = "alwaysIssueRefreshToken";

pub struct Application<'a> {
    api: &'a Api<'a>,
    id: &'a str,
    metadata: Map<String, Value>,
    custom: Map<String, Value>,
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
        let group = |name| {
            let group = found.get(name).and_then(Value::as_object).cloned();
            group.with_context(|| format!("Logto's answer has no `{name}`."))
        };
        Ok(Self {
            api,
            id,
            metadata: group("oidcClientMetadata")?,
            custom: group("customClientMetadata")?,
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
        let mut set = |group: &mut Map<String, Value>, field: &str, wanted: Value| {
            let old = group.insert(field.to_owned(), wanted.clone());
            if old.as_ref() != Some(&wanted) {
                diff.extend(old.map(|old| format!("- {field}: {old}")));
                diff.push(format!("+ {field}: {wanted}"));
            }
        };
        set(&mut self.metadata, BACKCHANNEL, json!(backchannel_uri));
        set(&mut self.metadata, "backchannelLogoutSessionRequired", json!(true));
        set(&mut self.custom, REFRESH_TOKEN, json!(true));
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
            Some(&json!({ "oidcClientMetadata": self.metadata, "customClientMetadata": self.custom })),
        )?;
        let stored = Self::read(self.api, self.id)?;
        for (sent, stored) in [(&self.metadata, &stored.metadata), (&self.custom, &stored.custom)] {
            for (field, value) in sent {
                ensure!(
                    stored.get(field) == Some(value),
                    "Logto took the change, but `{field}` reads back differently."
                );
            }
        }
        Ok(())
    }
}
