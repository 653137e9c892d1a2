//! Finds what the tenants of one file have in common: a URL, cookies, or the place of a secret.

use super::tenant::{Conflict, Entry, Location, Tenant};
use crate::files;
use curfew_core::{
    http::cookies::Name,
    settings::{SessionMode, Site},
};
use std::{collections::BTreeMap, ffi::OsString};
use url::Url;

/// Fills in `conflict`.
pub fn find_conflicts(tenants: &mut [Tenant]) {
    let all: Vec<_> =
        tenants.iter().map(|each| (each.name.clone(), each.url(), view(each))).collect();
    for (tenant, (name, url, view)) in tenants.iter_mut().zip(&all) {
        let others = || all.iter().filter(|(other, ..)| other != name);
        let same_url = others().find(|(_, other, _)| url.is_some() && other == url);
        let same_cookies = others().find(|(.., other)| {
            view.as_ref().zip(other.as_ref()).is_some_and(|(one, other)| one.collides_with(other))
        });
        tenant.conflict = same_url
            .map(|(other, ..)| Conflict::Url(other.clone()))
            .or(same_cookies.map(|(other, ..)| Conflict::Cookies(other.clone())));
    }
}

/// What a browser sees of a tenant.
struct BrowserView {
    site: Site,
    host: String,
    cookie: String,
}

/// `None` if the tenant's settings are invalid, which is reported elsewhere.
fn view(tenant: &Tenant) -> Option<BrowserView> {
    let site: Site = tenant.group().ok()?;
    let host = Url::parse(site.url.origin()).ok()?.host()?.to_string();
    Some(BrowserView { cookie: Name::Access.in_full(&site), host, site })
}

impl BrowserView {
    /// Storage belongs to an origin, but cookies ignore the port (RFC 6265 §8.5). Only bearer mode on
    /// plain http keeps nothing of a session in them.
    fn collides_with(&self, other: &Self) -> bool {
        let needs_cookies = |site: &Site| site.mode == SessionMode::Cookie || site.url.is_https();
        (&self.host, &self.cookie) == (&other.host, &other.cookie)
            && (self.site.url.origin() == other.site.url.origin()
                || needs_cookies(&self.site)
                || needs_cookies(&other.site))
    }
}

/// Fills in `shared_with`.
pub fn find_shared(tenants: &mut [Tenant]) {
    let mut readers: BTreeMap<OsString, Vec<(String, &mut Entry)>> = BTreeMap::new();
    for tenant in tenants {
        for (key, setting) in &mut tenant.settings {
            let location = match &setting.location {
                Location::File(path) => files::identity(path).into(),
                Location::Variable(name) => name.into(),
                _ => continue,
            };
            readers
                .entry(location)
                .or_default()
                .push((format!("`{key}` of {}", tenant.name), setting));
        }
    }
    for group in readers.values_mut() {
        let [(first, setting), rest @ ..] = group.as_mut_slice() else { continue };
        setting.shared_with = rest.first().map(|(second, _)| second.clone());
        rest.iter_mut().for_each(|(_, setting)| setting.shared_with = Some(first.clone()));
    }
}
