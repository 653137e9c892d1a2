//! The OpenID provider, and our client at it.

use super::{FromVariables, Group, Variables, invalid, lifetimes::duration, secure_url};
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
}

impl ProviderSettings {
    pub fn is_google(&self) -> bool {
        self.issuer == "https://accounts.google.com"
    }
}

impl FromVariables for Option<ProviderSettings> {
    const GROUPS: &'static [Group] = &[Group::Provider];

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
            roles_claim: variables.require("oidc_roles_claim")?.to_owned(),
            end_session_endpoint: optional_url(variables, "oidc_end_session_endpoint")?,
        }))
    }
}

/// How our client uses the provider's token endpoint, and what it takes from the answers.
pub struct ClientSettings {
    pub auth: ClientAuth,
    pub trusts_email: bool,
    /// Whether to keep the provider's refresh token, and recheck sessions with it.
    pub rechecks: bool,
    /// How long a session goes on after the provider's last good answer, while rechecks fail.
    pub recheck_grace: Millis,
}

/// Where the token endpoint is given the client's secret.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ClientAuth {
    Auto,
    Basic,
    Post,
}

impl FromVariables for ClientSettings {
    const GROUPS: &'static [Group] = &[Group::Client];

    fn parse(variables: &Variables) -> Result<Self> {
        let ways =
            [("auto", ClientAuth::Auto), ("basic", ClientAuth::Basic), ("post", ClientAuth::Post)];
        Ok(Self {
            rechecks: variables.choice("oidc_recheck", &[("auto", true), ("off", false)])?,
            recheck_grace: variables.duration("oidc_recheck_grace")?,
            auth: variables.choice("oidc_client_auth", &ways)?,
            trusts_email: variables.flag("oidc_trust_email")?,
        })
    }
}

/// The `max_age` of a forced login. `None` sends `prompt=login` alone.
#[derive(Clone, Copy)]
pub struct MaxAge(pub Option<Millis>);

impl FromVariables for MaxAge {
    const GROUPS: &'static [Group] = &[Group::MaxAge];

    /// A login of that age still counts as forced, so it cannot be long.
    fn parse(variables: &Variables) -> Result<Self> {
        match variables.require("oidc_max_age")?.to_ascii_lowercase().as_str() {
            "off" => Ok(Self(None)),
            "0" | "0s" => Ok(Self(Some(0))),
            text => match duration(text) {
                Some(length @ SECOND..=HOUR) => Ok(Self(Some(length))),
                _ => Err(invalid("oidc_max_age", "must be `off`, or seconds from 0 to 3600")),
            },
        }
    }
}

/// Whether the provider's logout is sent `id_token_hint`.
pub struct LogoutHint(pub bool);

impl FromVariables for LogoutHint {
    const GROUPS: &'static [Group] = &[Group::LogoutHint];

    fn parse(variables: &Variables) -> Result<Self> {
        variables.flag("oidc_logout_hint").map(Self)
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
    pub fn names() -> impl Iterator<Item = &'static str> {
        Group::OutboundOrigins.settings().map(|setting| setting.name)
    }
}

impl FromVariables for OutboundOrigins {
    const GROUPS: &'static [Group] = &[Group::OutboundOrigins, Group::Provider];

    fn parse(variables: &Variables) -> Result<Self> {
        let mut origins = Vec::new();
        for name in Self::names() {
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

impl FromVariables for Prompt {
    const GROUPS: &'static [Group] = &[Group::Prompt];

    fn parse(variables: &Variables) -> Result<Self> {
        variables
            .choice("oidc_prompt", &[("always", Self::Always), ("after_logout", Self::AfterLogout)])
    }
}
