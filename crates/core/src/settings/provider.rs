//! The OpenID provider, and our client at it.

use super::{Group, Variables, invalid, secure_url};
use crate::Result;
use url::{Position, Url};

const DISCOVERY_PATH: &str = "/.well-known/openid-configuration";

pub struct ProviderSettings {
    /// With no trailing slash. Tokens are compared with the issuer that discovery states.
    pub issuer: String,
    pub discovery_url: Url,
    pub client_id: String,
    /// `None` leaves the choice to discovery.
    pub scopes: Option<String>,
    pub roles_claim: String,
    /// For a provider that has one, but does not list it.
    pub end_session_endpoint: Option<Url>,
}

impl Group for Option<ProviderSettings> {
    const NAMES: &'static [&'static str] = &[
        "oidc_issuer",
        "oidc_client_id",
        "oidc_scopes",
        "oidc_roles_claim",
        "oidc_end_session_endpoint",
    ];

    fn parse(variables: &Variables) -> Result<Self> {
        let Some(url) = optional_url(variables, "oidc_issuer")? else {
            return Ok(None);
        };
        if url.query().is_some() {
            return Err(invalid("oidc_issuer", "must have no query"));
        }
        let path = url.path().trim_end_matches('/').trim_end_matches(DISCOVERY_PATH);
        let mut discovery_url = url.clone();
        discovery_url.set_path(&format!("{path}{DISCOVERY_PATH}"));
        Ok(Some(ProviderSettings {
            issuer: format!("{}{path}", &url[..Position::BeforePath]),
            discovery_url,
            client_id: variables.require("oidc_client_id")?.to_owned(),
            scopes: variables.get("oidc_scopes").map(scopes).transpose()?,
            roles_claim: variables.get("oidc_roles_claim").unwrap_or("roles").to_owned(),
            end_session_endpoint: optional_url(variables, "oidc_end_session_endpoint")?,
        }))
    }
}

fn optional_url(variables: &Variables, name: &str) -> Result<Option<Url>> {
    variables.get(name).map(secure_url).transpose().map_err(|problem| invalid(name, problem))
}

fn scopes(text: &str) -> Result<String> {
    let mut scopes = vec!["openid"];
    for scope in text.split(|c: char| c == ',' || c.is_whitespace()) {
        if scope == "offline_access" {
            let problem = "must not ask for offline_access: its tokens outlive a sign-out";
            return Err(invalid("oidc_scopes", problem));
        }
        if !scope.is_empty() && !scopes.contains(&scope) {
            scopes.push(scope);
        }
    }
    Ok(scopes.join(" "))
}

/// Spin reads these, for `allowed_outbound_hosts`. We only check that they let discovery through.
pub struct OutboundOrigins;

impl OutboundOrigins {
    pub const VARIABLES: [&str; 4] =
        ["oidc_origin", "oidc_origin2", "oidc_origin3", "oidc_origin4"];
}

impl Group for OutboundOrigins {
    const NAMES: &'static [&'static str] =
        &["oidc_issuer", "oidc_origin", "oidc_origin2", "oidc_origin3", "oidc_origin4"];

    fn parse(variables: &Variables) -> Result<Self> {
        let mut origins = Vec::new();
        for name in Self::VARIABLES {
            let Some(url) = optional_url(variables, name)? else { continue };
            if &url[Position::BeforePath..] != "/" {
                return Err(invalid(name, "must be a scheme, host and port, with no path"));
            }
            origins.push(url.origin());
        }
        match optional_url(variables, "oidc_issuer") {
            Ok(Some(issuer)) if !origins.contains(&issuer.origin()) => {
                Err(invalid("oidc_origin", "must be the scheme, host and port of `oidc_issuer`"))
            }
            _ => Ok(Self),
        }
    }
}

/// When the provider must ask for credentials.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Prompt {
    Always,
    AfterLogout,
}

impl Group for Prompt {
    const NAMES: &'static [&'static str] = &["oidc_prompt"];

    fn parse(variables: &Variables) -> Result<Self> {
        variables
            .choice("oidc_prompt", [("always", Self::Always), ("after_logout", Self::AfterLogout)])
    }
}
