//! Our cookies: their names, their attributes, and reading them back.

use super::Request;
use crate::{
    platform::{Millis, SECOND},
    settings::Site,
};
use cookie::{Cookie, SameSite, time::Duration};

const ATTEMPT: &str = "attempt-";
/// More than one of a name comes only from tenants on other paths of the same host.
const MAX_OF_ONE_NAME: usize = 4;

#[derive(Clone, Copy)]
pub enum Name<'a> {
    Access,
    Refresh,
    /// With `oidc_prompt = after_logout`: the next single sign-on must be forced.
    SignedOut,
    /// Set by the page, when it signed out and we did not confirm it.
    SigningOut,
    /// One for each sign-in attempt, so that tabs do not undo each other.
    Attempt(&'a str),
}

impl Name<'_> {
    pub fn in_full(self, site: &Site) -> String {
        prefix(site) + &self.suffix()
    }

    fn suffix(self) -> String {
        match self {
            Self::Access => "access".to_owned(),
            Self::Refresh => "refresh".to_owned(),
            Self::SignedOut => "signed-out".to_owned(),
            Self::SigningOut => "signing-out".to_owned(),
            Self::Attempt(id) => format!("{ATTEMPT}{id}"),
        }
    }
}

/// The cookies in a request that are ours.
pub struct Cookies<'a> {
    site: &'a Site,
    /// By the part of the name after the prefix, in the order sent: oldest first, within one path.
    received: Vec<(String, String)>,
}

impl<'a> Cookies<'a> {
    pub fn read(site: &'a Site, request: &Request) -> Self {
        let prefix = prefix(site);
        let header = request.headers("cookie").join(";");
        // The library reads each pair as a `Set-Cookie`, which brings a parser of dates with it.
        let ours = header.split(';').filter_map(|pair| {
            let (name, value) = pair.split_once('=')?;
            let suffix =
                name.trim().strip_prefix(&prefix).filter(|s| s.chars().all(is_name_char))?;
            Some((suffix.to_owned(), unquote(value.trim()).to_owned()))
        });
        Self { site, received: ours.collect() }
    }

    pub fn get(&self, name: Name) -> impl Iterator<Item = &str> {
        let suffix = name.suffix();
        let values = self.received.iter().filter(move |(other, _)| *other == suffix);
        values.map(|(_, value)| value.as_str()).take(MAX_OF_ONE_NAME)
    }

    pub fn has(&self, name: Name) -> bool {
        self.get(name).next().is_some()
    }

    /// Each attempt's name and size.
    pub fn attempts(&self) -> impl DoubleEndedIterator<Item = (Name<'_>, usize)> {
        let attempts = self.received.iter();
        attempts.filter_map(|(suffix, value)| {
            Some((Name::Attempt(suffix.strip_prefix(ATTEMPT)?), value.len()))
        })
    }

    /// A `Set-Cookie` value. `Lax`, because people arrive by links and from the provider.
    pub fn set(&self, name: Name, value: &str, lasts: Millis) -> String {
        let base = self.site.url.base_path();
        let path = match name {
            Name::Attempt(_) => format!("{base}/api/v1/auth"),
            _ if base.is_empty() => "/".to_owned(),
            _ => base.to_owned(),
        };
        Cookie::build((name.in_full(self.site), value))
            .path(path)
            .http_only(true)
            .secure(self.site.url.is_https())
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
