//! The tenant's URL, from which every URL that we emit is made.

use super::{FromVariables, Group, Variables, invalid};
use crate::Result;
use curfew_schema::PAGES;
use url::{Host, Position, Url};

const MAX_BYTES: usize = 512;
/// The first segment of each route of ours that is not a page.
const OTHER_ROOTS: [&str; 3] = ["api", "healthz", "curfew"];

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PublicUrl {
    origin: String,
    base_path: String,
    whole: String,
}

impl PublicUrl {
    /// With no trailing slash. It is also the tenant's name in tokens and store keys.
    pub fn as_str(&self) -> &str {
        &self.whole
    }

    pub fn origin(&self) -> &str {
        &self.origin
    }

    /// Empty at the root, else like `/cameleer`.
    pub fn base_path(&self) -> &str {
        &self.base_path
    }

    pub fn is_https(&self) -> bool {
        self.origin.starts_with("https:")
    }

    /// `host` is as a `Host` header spells it.
    pub fn is_at(&self, host: &str) -> bool {
        self.origin.split_once("://").is_some_and(|(_, own)| own.eq_ignore_ascii_case(host.trim()))
    }

    pub fn join(&self, route: &str) -> String {
        format!("{}{route}", self.whole)
    }

    pub fn redirect_uri(&self) -> String {
        self.join("/oidc/callback")
    }

    pub fn post_logout_uri(&self) -> String {
        self.join("/login")
    }

    pub fn backchannel_uri(&self) -> String {
        self.join("/api/v1/auth/oidc/backchannel-logout")
    }

    /// The route that a request's path means, whether or not a proxy has stripped the base path.
    /// A base such as `/api` also begins stripped paths, so it is removed only if a route remains.
    pub fn route<'a>(&self, path: &'a str) -> &'a str {
        let is_route = |rest: &str| {
            let mut pages = PAGES.iter().filter_map(|page| root_of(page.route));
            root_of(rest)
                .is_some_and(|root| OTHER_ROOTS.contains(&root) || pages.any(|p| p == root))
        };
        match path.strip_prefix(&self.base_path) {
            Some("") => "/",
            Some(rest) if is_route(rest) => rest,
            _ => path,
        }
    }
}

fn root_of(path: &str) -> Option<&str> {
    path.strip_prefix('/')?.split('/').next()
}

impl FromVariables for PublicUrl {
    const GROUPS: &'static [Group] = &[Group::PublicUrl];

    fn parse(variables: &Variables) -> Result<Self> {
        let wrong = |problem| invalid("public_url", problem);
        let url = secure_url(variables.require("public_url")?).map_err(wrong)?;
        if url.query().is_some() || url.as_str().len() > MAX_BYTES {
            return Err(wrong("must have no query, and at most 512 bytes"));
        }
        // The path goes into routes, cookies and keys, where other characters have meanings.
        let base_path = url.path().trim_end_matches('/').to_owned();
        let plain = |c: char| c.is_ascii_alphanumeric() || "/-._~".contains(c);
        if !base_path.chars().all(plain) || base_path.contains("//") || base_path.contains("...") {
            return Err(wrong(
                "may have only letters, digits, `-._~` and single slashes in its path",
            ));
        }
        let origin = url[..Position::BeforePath].to_owned();
        Ok(Self { whole: format!("{origin}{base_path}"), origin, base_path })
    }
}

/// Parses a URL that credentials may travel to. The error completes "The setting x …".
pub fn secure_url(text: &str) -> Result<Url, &'static str> {
    let url = Url::parse(text).map_err(|error| match error {
        url::ParseError::IdnaError if !text.is_ascii() => "must spell its host in ASCII (xn--…)",
        _ => "must be a whole URL that begins with https://",
    })?;
    let plain_host =
        |name: &str| name.chars().all(|c| c.is_ascii_alphanumeric() || "-._".contains(c));
    match url.scheme() {
        "http" if !is_loopback(&url) => Err("must be https, except on loopback"),
        "http" | "https" if !url.username().is_empty() || url.password().is_some() => {
            Err("must hold no user name or password")
        }
        "http" | "https" if url.fragment().is_some() => Err("must have no #fragment"),
        "http" | "https" if url.domain().is_none_or(plain_host) => Ok(url),
        _ => Err("must be a whole URL that begins with https://"),
    }
}

pub fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Domain(name)) => name == "localhost",
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        None => false,
    }
}
