//! Tenants of one file that a browser or the store could not tell apart.

use super::Tenant;
use crate::output::wrong_call;
use anyhow::Result;
use curfew_core::{
    http::cookies::Name,
    settings::{SessionMode, Site},
};
use url::Url;

#[derive(Clone)]
pub enum Clash {
    /// Each holds the other tenant's name.
    Url(String),
    Cookies(String),
}

impl Tenant {
    pub(super) fn describe_clash(&self) -> Option<String> {
        let (name, place) = (&self.name, &self.settings.get("public_url")?.place);
        Some(match self.clash.as_ref()? {
            Clash::Url(other) => format!(
                "{place}: {name} and {other} have the same `public_url`, which names a tenant in tokens and in the store. Give each tenant its own URL."
            ),
            Clash::Cookies(other) => format!(
                "{place}: {name} and {other} are on one host, and their cookies and browser storage would have the same names. Give each its own `app_name`."
            ),
        })
    }

    pub fn refuse_clash(&self) -> Result<()> {
        self.describe_clash().map_or(Ok(()), |problem| Err(wrong_call(problem)))
    }
}

/// What a browser sees of a tenant.
struct Face {
    name: String,
    site: Site,
    host: String,
    cookie: String,
}

impl Face {
    /// A tenant whose settings are wrong has none, and other problems first.
    fn of(tenant: &Tenant) -> Option<Self> {
        let site: Site = tenant.group().ok()?;
        let host = Url::parse(site.url.origin()).ok()?.host()?.to_string();
        Some(Self { name: tenant.name.clone(), cookie: Name::Access.in_full(&site), host, site })
    }

    fn clash(&self, all: &[Option<Self>]) -> Option<Clash> {
        let others = || {
            all.iter().flatten().filter(|other| other.host == self.host && other.name != self.name)
        };
        if let Some(other) = others().find(|other| other.site.url == self.site.url) {
            return Some(Clash::Url(other.name.clone()));
        }
        let other =
            others().find(|other| other.cookie == self.cookie && meet(&self.site, &other.site))?;
        Some(Clash::Cookies(other.name.clone()))
    }
}

/// Fills in `clash`.
pub(super) fn mark(tenants: &mut [Tenant]) {
    let faces: Vec<_> = tenants.iter().map(Face::of).collect();
    for (tenant, face) in tenants.iter_mut().zip(&faces) {
        tenant.clash = face.as_ref().and_then(|face| face.clash(&faces));
    }
}

/// Storage belongs to an origin, but cookies ignore the port (RFC 6265 §8.5). Only bearer mode on plain
/// http keeps nothing of a session in them.
fn meet(one: &Site, other: &Site) -> bool {
    let needs_cookies = |site: &Site| site.mode == SessionMode::Cookie || site.url.is_https();
    one.url.origin() == other.url.origin() || needs_cookies(one) || needs_cookies(other)
}
