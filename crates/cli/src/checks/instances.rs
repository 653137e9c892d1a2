//! Finds Curfew's components in a manifest, under whatever names it gives them.

use curfew_manifest::{Manifest, Node};
use curfew_schema::{Component, GUARD_ROLE, PrivateComponent, SETTINGS_VERSION, VERSION_VARIABLE};
use std::path::Path;

/// A section of the manifest whose grants one of Curfew's components runs with.
pub struct Instance<'a> {
    pub component: Component,
    /// For the guard, this is the component that it guards.
    pub node: Node<'a>,
    /// The version of the table of settings that its lines come from.
    pub version: u32,
}

impl Instance<'_> {
    /// Whether the table says exactly what it needs. Version 1 varied between releases, and a later
    /// version than ours may grant less. A component that lacks what it needs also refuses by itself.
    pub fn is_comparable(&self) -> bool {
        (2..=SETTINGS_VERSION).contains(&self.version)
    }
}

pub fn find(manifest: &Manifest, expand: impl Fn(&Node) -> Option<String>) -> Vec<Instance<'_>> {
    let value = |node: &Node, name| Some(expand(&node.variable(name)?)?.trim().to_owned());
    let nodes = manifest.components();
    let mut found = Vec::new();
    for &component in Component::ALL {
        let private = PrivateComponent::ALL.iter().find(|each| each.component == component);
        let mut names = vec![format!("curfew-{}", component.package())];
        names.extend(nodes.iter().filter_map(|caller| value(caller, private?.variable)));
        let named: Vec<_> =
            nodes.iter().filter(|node| names.iter().any(|name| name == node.name())).collect();
        for node in &nodes {
            let is_copy =
                |other: &&Node| node.source().is_some() && other.source() == node.source();
            let is_instance = if component == Component::Guard {
                // A middleware that only may be the guard is not taken for it on Curfew's own routes.
                let is_curfews = found.iter().any(|other: &Instance| other.node == *node);
                has_guard(manifest, node)
                    || !(is_curfews || guarded_triggers(manifest, node).is_empty())
            } else {
                named.contains(&node)
                    || named.iter().any(is_copy)
                    || (private.is_none()
                        && is_named_like(node, component)
                        && !is_apps_own(manifest, node, component))
            };
            if is_instance {
                let marker = value(node, VERSION_VARIABLE);
                let version = marker.map_or(1, |text| text.parse().unwrap_or(SETTINGS_VERSION));
                found.push(Instance { component, node: node.clone(), version });
            }
        }
    }
    found
}

/// Whether a section or its file has the component's name.
pub fn is_named_like(node: &Node, component: Component) -> bool {
    node.name().trim_start_matches("curfew-") == component.package()
        || node.source().is_some_and(|path| is_file_of(path, component))
}

fn is_file_of(path: &Path, component: Component) -> bool {
    path.file_stem().is_some_and(|stem| stem == component.package())
}

/// An app may have an `account` or an `spa` too. It is then guarded, or lacks most of Curfew's lines.
fn is_apps_own(manifest: &Manifest, node: &Node, component: Component) -> bool {
    let has = |name| node.variable(name).is_some();
    let lines = component.settings().filter(|setting| setting.since == 1);
    let (present, absent): (Vec<_>, Vec<_>) = lines.partition(|setting| has(setting.name));
    let is_wired = has(VERSION_VARIABLE) || present.len() > absent.len();
    has_guard(manifest, node) || has(GUARD_ROLE) || !is_wired
}

fn has_guard(manifest: &Manifest, node: &Node) -> bool {
    let mut layers = manifest.triggers_of(node).into_iter().flat_map(|each| each.middleware());
    layers.any(|layer| is_guard(manifest, &layer) == Some(true))
}

/// Whether a middleware is the guard. `None` if it comes from a URL or a registry.
fn is_guard<'a>(manifest: &'a Manifest, layer: &Node<'a>) -> Option<bool> {
    match manifest.component_of(layer) {
        Some(named) => Some(is_named_like(&named, Component::Guard)),
        None => Some(is_file_of(layer.get("path")?.text().as_ref(), Component::Guard)),
    }
}

/// A component's triggers that have the guard, or a middleware that may be the guard.
pub fn guarded_triggers<'a>(manifest: &'a Manifest, component: &Node) -> Vec<Node<'a>> {
    // A guard with another name and file is recognised by the role that it is given.
    let is_renamed = component.variable(GUARD_ROLE).is_some()
        && !manifest.components().iter().any(|node| is_named_like(node, Component::Guard));
    let may_be_guard = |layer: &Node<'a>| is_renamed || is_guard(manifest, layer) != Some(false);
    let mut triggers = manifest.triggers_of(component);
    triggers.retain(|trigger| trigger.middleware().iter().any(may_be_guard));
    triggers
}
