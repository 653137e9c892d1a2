//! Talking to a live deployment as one of its local users.

use crate::{
    Global,
    output::wrong_call,
    tenants::{self, Tenant},
    web::{Reply, Web},
};
use anyhow::{Context, Result, ensure};
use cookie::Cookie;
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
                let mut tenant = Tenant {
                    name: "--url".to_owned(),
                    file: None,
                    settings: BTreeMap::new(),
                    clash: None,
                };
                tenant.set("public_url", url.clone());
                tenant.name = url.trim().to_owned();
                tenant
            }
            None => tenants::one(global, name)?,
        };
        Self::of(global, tenant)
    }

    pub fn of(global: &Global, tenant: Tenant) -> Result<Self> {
        let url = tenant.group().map_err(|error| wrong_call(error.to_string()))?;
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
            let mut cookies =
                reply.headers("set-cookie").filter_map(|header| Cookie::parse(header).ok());
            let in_cookie = cookies
                .find(|cookie| cookie.name().ends_with(suffix))
                .map(|c| c.value().to_owned());
            reply
                .field(field)
                .or(in_cookie)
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
