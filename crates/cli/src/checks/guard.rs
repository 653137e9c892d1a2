//! Finds manifest lines that leave a component unguarded, or guarded without its role.

use super::{
    config::Config,
    findings::Findings,
    instances::{guarded_triggers, is_named_like},
};
use crate::tenants::is_blank;
use curfew_core::settings::{PathRules, PublicUrl};
use curfew_manifest::{Manifest, Node, template::named_in};
use curfew_schema::{Component, GUARD_ROLE, GUARD_RULES, typo};

const ATTACH: &str = "`dependencies.middleware` with the guard";

pub fn check(config: &Config, manifest: &Manifest, findings: &mut Findings) {
    check_middleware(manifest, findings);
    let mut read_by_guard = Vec::new();
    for component in manifest.components() {
        let guarded = guarded_triggers(manifest, &component);
        let mut open = manifest.triggers_of(&component);
        open.retain(|trigger| trigger.public_route().is_some() && !guarded.contains(trigger));
        let lines = [GUARD_ROLE, GUARD_RULES].map(|name| component.variable(name));
        let lines: Vec<_> = lines.into_iter().flatten().collect();
        let why = match lines.first() {
            _ if !guarded.is_empty() => "is guarded on another".to_owned(),
            Some(line) if !open.is_empty() => format!("has a `{}`", line.name()),
            _ => continue,
        };
        for trigger in &open {
            let problem = format!(
                "this trigger has no guard, though its component {why}. Give it {ATTACH}, and name open paths in `{GUARD_RULES}`, or give an open route a component of its own, with no `{GUARD_ROLE}`."
            );
            findings.error(&manifest.place(trigger), problem);
        }
        for line in lines {
            for problem in problems_of(config, &line, &guarded) {
                findings.error(&manifest.place(&line), problem);
            }
            read_by_guard.push(line);
        }
    }
    for node in ["application", "trigger", "component"].iter().flat_map(|n| manifest.section(n)) {
        find_misplaced(manifest, &node, &read_by_guard, findings);
    }
    for variable in manifest.section("variables") {
        let name = variable.name();
        let is_read = read_by_guard.iter().any(|line| named_in(line.text()).any(|n| n == name));
        let is_set = !variable.text().is_empty() || config.filled(name).is_some();
        if let Some(meant) = typo::guard_variable(name).filter(|_| is_set && !is_read) {
            let problem = format!(
                "the guard never sees `{name}` here. Among the variables of the guarded component, write {meant} = \"{{{{ {name} }}}}\"."
            );
            findings.error(&manifest.place(&variable), problem);
        }
    }
}

/// Finds a list of middleware that Spin ignores, and a guard that is in no list.
fn check_middleware(manifest: &Manifest, findings: &mut Findings) {
    let triggers = manifest.triggers();
    for list in triggers.iter().flat_map(|trigger| trigger.entries("dependencies")) {
        let name = list.name();
        if name != "middleware" {
            let problem =
                format!("Spin ignores `dependencies.{name}`. Write `dependencies.middleware`.");
            findings.error(&manifest.place(&list), problem);
        }
    }
    let users = triggers.iter().flat_map(Node::middleware).chain(triggers.clone());
    let used: Vec<_> = users.filter_map(|user| manifest.component_of(&user)).collect();
    for component in manifest.components() {
        if is_named_like(&component, Component::Guard) && !used.contains(&component) {
            let problem = format!(
                "no trigger uses this guard. Give the trigger that it should protect {ATTACH}, or remove it."
            );
            findings.error(&manifest.place(&component), problem);
        }
    }
}

/// What is wrong with the value of a `guard_role` or `guard_rules` line.
fn problems_of(config: &Config, line: &Node, guarded: &[Node]) -> Vec<String> {
    let (name, Some(value)) = (line.name(), config.expand(line)) else { return Vec::new() };
    if is_blank(&value) && !line.text().is_empty() {
        let fix = match named_in(line.text()).next() {
            Some(variable) => format!("Set {}", config.how_to_set(variable)),
            None => "Fill it in".to_owned(),
        };
        let problem = "comes out empty, which admits every user";
        return vec![format!("`{name}` {problem}. {fix}, or write {name} = \"\".")];
    }
    let rules = match (name == GUARD_RULES).then(|| PathRules::parse(&value)) {
        Some(Err(error)) => return vec![error.description],
        Some(Ok(rules)) if !guarded.is_empty() => rules,
        _ => return Vec::new(),
    };
    // A rule has the whole path. One that is written from the route on would never match.
    let url = config.tenant.url();
    let base = url.as_ref().map_or("", PublicUrl::base_path);
    let is_routed = |path: &str| {
        guarded.iter().filter_map(Node::public_route).any(|route| {
            overlaps(route, path)
                || overlaps(route, &format!("{base}{path}"))
                || overlaps(&format!("{base}{route}"), path)
        })
    };
    let unrouted = rules.restricted_paths().filter(|path| !is_routed(path));
    let problem = "is on none of this component's routes. Write the whole path";
    unrouted.map(|path| format!("`{name}` asks for a role at {path}, which {problem}.")).collect()
}

fn overlaps(route: &str, path: &str) -> bool {
    let mut pairs = route.trim_end_matches("/...").split('/').zip(path.split('/'));
    pairs.all(|(own, other)| own.eq_ignore_ascii_case(other) || own.starts_with([':', '*']))
}

/// Finds each key below `node` that looks like one of the guard's, and that no guard reads.
fn find_misplaced(manifest: &Manifest, node: &Node, read: &[Node], findings: &mut Findings) {
    let (name, is_filled) = (node.name(), !node.text().is_empty() || node.value.is_array());
    if is_filled
        && !read.contains(node)
        && let Some(meant) = typo::guard_variable(name)
    {
        let problem = format!(
            "the guard never sees this `{name}`. Write `{meant}` under [component.NAME.variables], for the component that is guarded."
        );
        findings.error(&manifest.place(node), problem);
    }
    node.children().iter().for_each(|child| find_misplaced(manifest, child, read, findings));
}
