//! The OpenID provider, and our client at it.

use super::{Group, Variables, invalid, lifetimes::duration, secure_url};
use crate::{
    Result,
    platform::{HOUR, Millis, SECOND},
};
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
    /// Whether to keep the provider's refresh token, and ask it about sessions that are in use.
    pub rechecks: bool,
    /// How long after its last good answer a session goes on while it cannot be asked.
    pub recheck_grace: Millis,
    /// Of a forced login. `None` sends `prompt=login` alone.
    pub max_age: Option<Millis>,
    pub client_auth: ClientAuth,
    pub trusts_email: bool,
    pub sends_logout_hint: bool,
}

/// Where the token endpoint is given the client's secret.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ClientAuth {
    Auto,
    Basic,
    Post,
}

impl ProviderSettings {
    pub fn is_google(&self) -> bool {
        self.issuer == "https://accounts.google.com"
    }
}

impl Group for Option<ProviderSettings> {
    const NAMES: &'static [&'static str] = &[
        "oidc_issuer",
        "oidc_client_id",
        "oidc_scopes",
        "oidc_roles_claim",
        "oidc_end_session_endpoint",
        "oidc_recheck",
        "oidc_recheck_grace",
        "oidc_max_age",
        "oidc_client_auth",
        "oidc_trust_email",
        "oidc_logout_hint",
    ];

    fn parse(variables: &Variables) -> Result<Self> {
        let rechecks = variables.choice("oidc_recheck", &[("auto", true), ("off", false)])?;
        let recheck_grace = variables.duration("oidc_recheck_grace")?.unwrap_or(12 * HOUR);
        let max_age = max_age(variables.get("oidc_max_age").unwrap_or("0"))?;
        let ways =
            [("auto", ClientAuth::Auto), ("basic", ClientAuth::Basic), ("post", ClientAuth::Post)];
        let client_auth = variables.choice("oidc_client_auth", &ways)?;
        let trusts_email = variables.flag("oidc_trust_email", false)?;
        let sends_logout_hint = variables.flag("oidc_logout_hint", true)?;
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
            rechecks,
            recheck_grace,
            max_age,
            client_auth,
            trusts_email,
            sends_logout_hint,
        }))
    }
}

/// It is how old a login may be and still count as forced, so it cannot be long.
fn max_age(text: &str) -> Result<Option<Millis>> {
    match text.to_ascii_lowercase().as_str() {
        "off" => Ok(None),
        "0" | "0s" => Ok(Some(0)),
        _ => match duration(text) {
            Some(length @ SECOND..=HOUR) => Ok(Some(length)),
            _ => Err(invalid("oidc_max_age", "must be `off`, or seconds from 0 to 3600")),
        },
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
            .choice("oidc_prompt", &[("always", Self::Always), ("after_logout", Self::AfterLogout)])
    }
}
