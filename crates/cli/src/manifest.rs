//! Reads a manifest, and finds Curfew and the secrets in it.

use crate::{files, output::usage_error, tenants};
use anyhow::Result;
use curfew_manifest::{Manifest, Node};
use curfew_schema::Fallback;
use std::path::Path;

pub const NAME: &str = "spin.toml";

pub fn read(path: &Path) -> Result<Manifest> {
    Manifest::parse(path, files::read_text(path)?).map_err(|error| usage_error(error.to_string()))
}

pub fn is_secret(manifest: &Manifest, variable: &str) -> bool {
    tenants::is_secret(variable) || manifest.marks_secret(variable)
}

/// A component that signs people in or is guarded. Names prove nothing, since an app may choose any.
pub fn curfew_component(manifest: &Manifest) -> Option<Node<'_>> {
    manifest.triggers().iter().find_map(|trigger| {
        let is_api = trigger.public_route().is_some_and(|route| route.contains("/api/v1/auth/"));
        let component = manifest.component_of(trigger)?;
        let has_settings = curfew_schema::settings()
            .filter(|setting| setting.fallback == Fallback::Required)
            .all(|setting| component.variable(setting.name).is_some());
        (has_settings && (is_api || trigger.get("dependencies").is_some())).then_some(component)
    })
}

pub fn has_curfew(manifest: &Manifest) -> bool {
    curfew_component(manifest).is_some()
}
