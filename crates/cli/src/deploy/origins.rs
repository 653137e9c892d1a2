//! Fills in the origins that Spin lets Curfew call, from the provider's discovery document.

use crate::{output, tenants::Tenant, web::Web};
use curfew_core::{
    oidc::Discovery,
    settings::{OutboundOrigins, ProviderSettings, secure_url},
};

/// Fills the `oidc_origin` variables that are unset with what the provider's endpoints need, and
/// writes those that are set as Spin wants them. Returns the origins that found no room.
pub fn derive_origins(
    tenant: &mut Tenant,
    provider: &ProviderSettings,
    discovery: Option<&Discovery>,
) -> Vec<String> {
    let mut needed = vec![provider.discovery_url.origin().ascii_serialization()];
    for origin in discovery.into_iter().flat_map(Discovery::origins) {
        if !needed.contains(&origin) {
            needed.push(origin);
        }
    }
    let mut free = Vec::new();
    for name in OutboundOrigins::names() {
        match tenant.get(name).map(|value| value.map(secure_url)) {
            Ok(None) => free.push(name),
            Ok(Some(Ok(url))) => {
                let origin = url.origin().ascii_serialization();
                needed.retain(|other| *other != origin);
                tenant.set(name, origin);
            }
            _ => {}
        }
    }
    let left_over = needed.split_off(free.len().min(needed.len()));
    for (name, origin) in free.into_iter().zip(needed) {
        tenant.set(name, origin);
    }
    left_over
}

/// Asks the provider which hosts it uses. One that is down must not keep local users out.
pub fn allow_provider(tenant: &mut Tenant, web: &Web) {
    let Ok(Some(provider)) = tenant.group::<Option<ProviderSettings>>() else { return };
    let reply = web.document(&provider.discovery_url);
    let discovery = reply.and_then(|reply| Ok(Discovery::parse(&provider, &reply.answer)?));
    if let Err(error) = &discovery {
        output::warn(&format!(
            "only the issuer's own host will be allowed, since discovery failed: {error}"
        ));
    }
    for origin in derive_origins(tenant, &provider, discovery.as_ref().ok()) {
        output::warn(&format!("no `oidc_origin` variable is free for {origin}"));
    }
}
