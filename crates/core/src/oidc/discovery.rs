//! The provider's metadata (OpenID Connect Discovery 1.0).

use super::{json, quoted};
use crate::{
    Code, Error, Result,
    platform::Answer,
    settings::{ProviderSettings, secure_url},
};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use url::Url;

/// What every sign-in needs. The rest is read leniently: providers get it wrong in many ways.
#[derive(Deserialize)]
struct Unchecked {
    issuer: String,
    authorization_endpoint: String,
    token_endpoint: String,
    jwks_uri: String,
    #[serde(flatten)]
    optional: Map<String, Value>,
}

#[derive(Clone, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Discovery {
    pub issuer: String,
    pub authorization_endpoint: Url,
    pub token_endpoint: Url,
    pub jwks_uri: Url,
    pub userinfo_endpoint: Option<Url>,
    pub end_session_endpoint: Option<Url>,
    pub algorithms: Vec<String>,
    /// Why an optional endpoint that the provider lists is left out.
    #[serde(skip)]
    pub unusable: Vec<Error>,
    pub(super) has_roles_scope: bool,
    pub(super) promises_auth_time: bool,
    pub(super) wants_secret_in_form: bool,
}

impl Discovery {
    pub fn parse(settings: &ProviderSettings, answer: &Answer) -> Result<Self> {
        let found: Unchecked =
            json(&format!("discovery document at {}", settings.discovery_url), answer)?;
        check_issuer(&settings.issuer, &found.issuer)?;
        let endpoint = |name: &str, text: &str| {
            secure_url(text).map_err(|problem| {
                Code::ProviderInvalid
                    .because(format!("The provider's `{name}`, {}, {problem}.", quoted(text)))
            })
        };
        let mut unusable = Vec::new();
        let mut optional = |name| {
            let text = found.optional.get(name)?.as_str().filter(|text| !text.is_empty())?;
            endpoint(name, text).map_err(|error| unusable.push(error)).ok()
        };
        let list = |name| {
            let items = found.optional.get(name).and_then(Value::as_array).into_iter().flatten();
            items.filter_map(Value::as_str)
        };
        let lists = |name, item| list(name).any(|entry| entry == item);
        let methods = "token_endpoint_auth_methods_supported";
        Ok(Self {
            authorization_endpoint: endpoint(
                "authorization_endpoint",
                &found.authorization_endpoint,
            )?,
            token_endpoint: endpoint("token_endpoint", &found.token_endpoint)?,
            jwks_uri: endpoint("jwks_uri", &found.jwks_uri)?,
            userinfo_endpoint: optional("userinfo_endpoint"),
            end_session_endpoint: optional("end_session_endpoint"),
            has_roles_scope: lists("scopes_supported", "roles"),
            promises_auth_time: lists("claims_supported", "auth_time"),
            wants_secret_in_form: lists(methods, "client_secret_post")
                && !lists(methods, "client_secret_basic"),
            algorithms: list("id_token_signing_alg_values_supported").map(str::to_owned).collect(),
            unusable,
            issuer: found.issuer,
        })
    }

    /// The origins that we call, and that Spin must therefore allow.
    pub fn origins(&self) -> impl Iterator<Item = String> {
        let urls =
            [&self.token_endpoint, &self.jwks_uri].into_iter().chain(&self.userinfo_endpoint);
        urls.map(|url| url.origin().ascii_serialization())
    }
}

/// Discovery §4.3. Both spellings of a trailing slash lead to the same document, so that alone is
/// forgiven; tokens must then match the provider's spelling exactly.
fn check_issuer(configured: &str, stated: &str) -> Result<()> {
    if stated.contains("{tenantid}") {
        return Err(Code::ProviderInvalid.because(
            "The provider's issuer is a template, as Entra ID's `common` is. Set `oidc_issuer` to \
             your own tenant's: https://login.microsoftonline.com/<tenant id>/v2.0.",
        ));
    }
    if Url::parse(stated).is_ok_and(|url| url.as_str().trim_end_matches('/') == configured) {
        return Ok(());
    }
    Err(Code::ProviderInvalid.because(format!(
        "The provider says that its issuer is {}, but `oidc_issuer` is {}. They must be the same.",
        quoted(stated),
        quoted(configured)
    )))
}

/// `endpoint` with `parameters` added. Its own query stays, except where ours replace it.
pub(super) fn with_parameters(endpoint: &Url, parameters: &[(&str, &str)]) -> Url {
    let replaced =
        |pair: &str| parameters.iter().any(|(name, _)| pair.split('=').next() == Some(name));
    let kept =
        endpoint.query().unwrap_or_default().split('&').filter(|p| !p.is_empty() && !replaced(p));
    let mut url = endpoint.clone();
    url.set_query(Some(&kept.collect::<Vec<_>>().join("&")));
    url.query_pairs_mut().extend_pairs(parameters);
    url
}
