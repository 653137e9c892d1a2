//! Our cookies: their names, their attributes, and reading them back.

use super::Request;
use crate::{
    digest,
    platform::{DAY, Millis, SECOND},
    settings::{App, Site},
};
use cookie::{Cookie, SameSite, time::Duration};

/// RFC 6265bis §4.1.3.2: no other host can set a cookie whose name begins so.
const HOST_ONLY: &str = "__Host-";
const ATTEMPT: &str = "attempt-";
/// Begins the name of each of our cookies on an app's host.
const ON_APP: &str = "curfew-";
/// How the names of all our cookies go on after the prefix. The last three are the browser client's.
const ENDINGS: [&str; 8] = [
    "access",
    "refresh",
    "signed-out",
    "signing-out",
    "anchor",
    "retry-key",
    "pending-sign-outs",
    "provider-trip",
];
/// More than a browser keeps for one site, so that those from a sibling host cannot crowd ours out.
const MAX_OF_ONE_NAME: usize = 200;
/// The longest that browsers keep a cookie.
pub const LONGEST: Millis = 400 * DAY;

#[derive(Clone, Copy)]
pub enum Name<'a> {
    Access,
    Refresh,
    /// With `oidc_prompt = after_logout`: the next single sign-on must be forced.
    SignedOut,
    /// Set by the page when Sign out is pressed, and cleared when we have answered.
    SigningOut,
    /// One for each sign-in attempt, so that tabs do not undo each other.
    Attempt(&'a str),
    /// See `Anchor`.
    Anchor,
    /// The session on an app's host.
    App(&'a App),
    /// One for each hand-off to an app's host.
    Nonce(&'a App, &'a str),
}

impl Name<'_> {
    pub fn in_full(self, site: &Site) -> String {
        let prefix = prefix(site);
        match self {
            Self::Access => prefix + "access",
            Self::Refresh => prefix + "refresh",
            Self::SignedOut => prefix + "signed-out",
            Self::SigningOut => prefix + "signing-out",
            Self::Attempt(id) => [&prefix, ATTEMPT, id].concat(),
            Self::App(app) | Self::Nonce(app, _) => {
                // Cookies know no ports, so the name tells apart the apps and tenants of one host.
                let pair = digest::fingerprint([site.url.as_str(), " ", app.origin()].concat());
                let suffix = if let Self::Nonce(_, id) = self { ["-", id] } else { [""; 2] };
                let host_only = if app.is_https() { HOST_ONLY } else { "" };
                [
                    host_only,
                    &prefix,
                    ON_APP,
                    pair.get(..8).unwrap_or_default(),
                    suffix[0],
                    suffix[1],
                ]
                .concat()
            }
            // Its path must be `/`, so the name tells apart the tenants of one host.
            Self::Anchor => match site.url.base_path() {
                "" => [HOST_ONLY, &prefix, "anchor"].concat(),
                base => [HOST_ONLY, &prefix, "anchor-", &digest::fingerprint(base)].concat(),
            },
        }
    }
}

/// The cookies in a request that are ours.
pub struct Cookies<'a> {
    pub(super) site: &'a Site,
    /// In the order sent: oldest first, within one path.
    received: Vec<(String, String)>,
}

impl<'a> Cookies<'a> {
    pub fn read(site: &'a Site, request: &Request) -> Self {
        let prefix = prefix(site);
        let header = request.headers("cookie").join(";");
        // The library reads each pair as a `Set-Cookie`, which brings a parser of dates with it.
        let ours = header.split(';').filter_map(|pair| {
            let (name, value) = pair.split_once('=')?;
            // A browser takes no other space for one, and would let anyone set a name that began with it.
            let name = name.trim_matches([' ', '\t']);
            let begins = |name: &str| name.starts_with(&prefix);
            let is_ours = begins(name) || name.strip_prefix(HOST_ONLY).is_some_and(begins);
            (is_ours && name.chars().all(is_name_char))
                .then(|| (name.to_owned(), unquote(value.trim()).to_owned()))
        });
        Self { site, received: ours.collect() }
    }

    pub fn get(&self, name: Name) -> impl Iterator<Item = &str> {
        let name = name.in_full(self.site);
        let values = self.received.iter().filter(move |(other, _)| *other == name);
        values.map(|(_, value)| value.as_str()).take(MAX_OF_ONE_NAME)
    }

    pub fn has(&self, name: Name) -> bool {
        self.get(name).next().is_some()
    }

    /// Each attempt's name and size.
    pub fn attempts(&self) -> impl DoubleEndedIterator<Item = (Name<'_>, usize)> {
        let prefix = Name::Attempt("").in_full(self.site);
        self.received.iter().filter_map(move |(name, value)| {
            Some((Name::Attempt(name.strip_prefix(&prefix)?), value.len()))
        })
    }

    pub(crate) fn nonces<'n>(&'n self, app: &'n App) -> impl DoubleEndedIterator<Item = Name<'n>> {
        let prefix = Name::Nonce(app, "").in_full(self.site);
        self.received
            .iter()
            .filter_map(move |(name, _)| Some(Name::Nonce(app, name.strip_prefix(&prefix)?)))
    }

    /// A `Set-Cookie` value. `Lax`, because people arrive by links and from the provider.
    pub fn set(&self, name: Name, value: &str, lasts: Millis) -> String {
        let base = self.site.url.base_path();
        let path = match name {
            Name::Attempt(_) => format!("{base}/api/v1/auth"),
            Name::Anchor | Name::App(_) | Name::Nonce(..) => "/".to_owned(),
            _ if base.is_empty() => "/".to_owned(),
            _ => base.to_owned(),
        };
        let is_https = match name {
            Name::App(app) | Name::Nonce(app, _) => app.is_https(),
            _ => self.site.url.is_https(),
        };
        Cookie::build((name.in_full(self.site), value))
            .path(path)
            .http_only(true)
            .secure(is_https)
            .same_site(SameSite::Lax)
            .max_age(Duration::seconds(lasts.div_ceil(SECOND).cast_signed()))
            .to_string()
    }

    /// The `Set-Cookie` values that delete those of `names` which the request had.
    pub fn clear<'n>(&self, names: impl IntoIterator<Item = Name<'n>>) -> Vec<String> {
        let present = names.into_iter().filter(|name| self.has(*name));
        present.take(32).map(|name| self.set(name, "", 0)).collect()
    }
}

/// The request's `Cookie` header as an app may see it: with its own cookies, and none of ours.
pub fn without_ours(site: &Site, header: &str) -> String {
    let prefix = prefix(site);
    let is_ours = |pair: &str| {
        let name = pair.split('=').next().unwrap_or_default().trim();
        let name = name.strip_prefix(HOST_ONLY).unwrap_or(name);
        // The client also has one whose name has no hyphen.
        let rest = name.strip_prefix(prefix.get(..prefix.len() - 1).unwrap_or_default());
        rest == Some("_sign_out")
            || holds_a_tenants_token(name, pair)
            || rest.and_then(|rest| rest.strip_prefix('-')).is_some_and(|rest| {
                ENDINGS.contains(&rest)
                    || [ATTEMPT, ON_APP, "anchor-"].iter().any(|s| rest.starts_with(s))
            })
    };
    let pairs = header.split(';').map(|pair| pair.trim_matches([' ', '\t']));
    pairs.filter(|pair| !pair.is_empty() && !is_ours(pair)).collect::<Vec<_>>().join("; ")
}

/// Cookies know no ports, so those of another tenant on this host arrive too.
fn holds_a_tenants_token(name: &str, pair: &str) -> bool {
    let may_be = name.ends_with("-access") || name.ends_with("-refresh") || name.contains(ON_APP);
    let claims = || String::from_utf8(digest::decode(pair.rsplit('.').nth(1)?)?).ok();
    may_be && claims().is_some_and(|claims| claims.contains(r#""signed_in_at":"#))
}

/// The browser client makes the same prefix.
fn prefix(site: &Site) -> String {
    site.app_name.chars().map(|c| if is_name_char(c) { c } else { '_' }).chain(['-']).collect()
}

fn unquote(value: &str) -> &str {
    value.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(value)
}

fn is_name_char(c: char) -> bool {
    c.is_ascii_alphanumeric() || matches!(c, '-' | '_' | '.')
}
