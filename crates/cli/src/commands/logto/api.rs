//! Logto's Management API.

use crate::{tenants::Tenant, web::Web};
use anyhow::{Context, Result, anyhow, bail};
use curfew_core::{
    oidc::basic_authorization,
    platform::Call,
    settings::{ProviderSettings, Secret, secure_url},
};
use serde_json::Value;
use url::{Url, form_urlencoded::Serializer};

pub struct Api<'a> {
    web: &'a Web,
    endpoint: Url,
    token: Secret,
}

impl<'a> Api<'a> {
    pub fn connect(web: &'a Web, tenant: &Tenant, provider: &ProviderSettings) -> Result<Self> {
        let require = |key: &str| {
            let place = if tenant.file.is_some() {
                format!("`{key}` in the tenants file")
            } else {
                format!("CURFEW_{}", key.to_uppercase())
            };
            tenant.get(key)?.with_context(|| format!("Set {place}, from a machine-to-machine application with the Management API role."))
        };
        let authorization = basic_authorization(
            require("logto_m2m_id")?,
            &Secret::new(require("logto_m2m_secret")?),
        );
        let endpoint = tenant.get("logto_endpoint")?.or(provider.issuer.strip_suffix("/oidc"));
        let endpoint = endpoint
            .context("`oidc_issuer` does not end in /oidc, so this does not look like Logto.")?;
        let endpoint =
            secure_url(endpoint).map_err(|problem| anyhow!("`logto_endpoint` {problem}."))?;

        // In Logto Cloud the resource is named for the tenant; everywhere else for `default`.
        let host = endpoint
            .domain()
            .filter(|host| host.ends_with(".logto.app"))
            .unwrap_or("default.logto.app");
        let resource = tenant
            .get("logto_resource")?
            .map_or_else(|| format!("https://{host}/api"), str::to_owned);
        let fields =
            [("grant_type", "client_credentials"), ("scope", "all"), ("resource", &resource)];
        let form = Serializer::new(String::new()).extend_pairs(fields).finish();
        let reply = web.call(Call {
            url: below(&endpoint, &["oidc", "token"]),
            authorization: Some(authorization),
            form: Some(form),
        })?;
        let Some(token) = reply.field("access_token") else {
            let advice = match reply.field("error").as_deref() {
                Some("invalid_target") => {
                    "Set `logto_resource` to the Management API's identifier."
                }
                Some("invalid_client") => "Check `logto_m2m_id` and `logto_m2m_secret`.",
                _ => "`logto_m2m_id` must be a machine-to-machine application.",
            };
            bail!("Logto gives no token: {}. {advice}", reply.summary());
        };
        Ok(Self { web, endpoint, token: Secret::new(token) })
    }

    pub fn send(&self, method: &str, path: &[&str], body: Option<&Value>) -> Result<Value> {
        let url = below(&self.endpoint, &[&["api"], path].concat());
        let reply = self.web.json(method, url.as_str(), Some(self.token.expose()), body)?;
        let advice = match reply.status() {
            200..=299 => return Ok(reply.json()),
            403 => {
                " Give the machine-to-machine application the role \"Logto Management API access\"."
            }
            404 => " Check `oidc_client_id`.",
            _ => "",
        };
        bail!("Logto answers {method} {} with {}.{advice}", url.path(), reply.summary())
    }
}

fn below(endpoint: &Url, segments: &[&str]) -> Url {
    let mut url = endpoint.clone();
    if let Ok(mut path) = url.path_segments_mut() {
        path.pop_if_empty().extend(segments);
    }
    url
}
