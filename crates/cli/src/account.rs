//! Talking to a live deployment as one of its local users.

use crate::{
    options::Global,
    output::usage_error,
    tenants::{self, Tenant},
    web::{Reply, Web},
};
use anyhow::{Context, Result, ensure};
use curfew_core::settings::{PublicUrl, Secret};
use serde_json::{Value, json};
use std::collections::BTreeMap;

pub struct Deployment {
    pub tenant: Tenant,
    pub url: PublicUrl,
    web: Web,
}

pub struct Tokens {
    pub access: String,
    pub refresh: String,
}

impl Deployment {
    pub fn find(global: &Global, name: Option<&String>, url: Option<&String>) -> Result<Self> {
        let tenant = match url {
            Some(url) => {
                let mut tenant = Tenant::new("--url", None, BTreeMap::new());
                tenant.set("public_url", url.clone());
                tenant.name = url.trim().to_owned();
                tenant
            }
            None => tenants::one(global, name)?,
        };
        Self::of(global, tenant)
    }

    pub fn of(global: &Global, tenant: Tenant) -> Result<Self> {
        let url = tenant.group().map_err(|error| usage_error(error.to_string()))?;
        Ok(Self { tenant, url, web: global.web() })
    }

    pub fn get(&self, route: &str, token: &str) -> Result<Reply> {
        self.web.json("GET", &self.url.join(&format!("/api/v1/{route}")), Some(token), None)
    }

    pub fn post(&self, route: &str, token: Option<&str>, body: &Value) -> Result<Reply> {
        self.web.json("POST", &self.url.join(&format!("/api/v1/{route}")), token, Some(body))
    }

    /// Works in either session mode: a token taken from a cookie is a bearer token like any other.
    pub fn sign_in(&self, username: &str, password: &Secret) -> Result<Tokens> {
        let reply = self.post(
            "auth/login",
            None,
            &json!({ "username": username, "password": password.expose() }),
        )?;
        expect(&reply, 200, "Signing in")?;
        let token = |field: &str, suffix: &str| {
            let cookie = reply.cookies().find(|cookie| cookie.name().ends_with(suffix));
            reply
                .field(field)
                .or(cookie.map(|cookie| cookie.value().to_owned()))
                .context("The answer holds no tokens. Is this Curfew's URL?")
        };
        Ok(Tokens {
            access: token("accessToken", "-access")?,
            refresh: token("refreshToken", "-refresh")?,
        })
    }

    /// Ends the session that a command made for itself, and no other.
    pub fn leave(&self, token: &str) -> Result<()> {
        expect(&self.post("auth/logout?scope=device", Some(token), &json!({}))?, 204, "Signing out")
    }
}

pub fn expect(reply: &Reply, status: u16, what: &str) -> Result<()> {
    ensure!(reply.status() == status, "{what} gave {}, not {status}.", reply.summary());
    Ok(())
}
