//! Manifest lines that leave a component unguarded, or guarded without its role.

use super::{Case, GUARD_ROLE, Slips, is_ours, is_public};
use crate::{
    deploy::manifest::{Manifest, Node, named_in},
    tenants::is_blank,
};
use curfew_core::settings::{PathRules, PublicUrl};
use curfew_schema::typo;
use std::path::Path;

const GUARD_RULES: &str = "guard_rules";
const ATTACH: &str = "`dependencies.middleware` with the guard";

pub(super) fn check(case: &Case, manifest: &Manifest, slips: &mut Slips) {
    let triggers = manifest.triggers();
    // Spin takes any name here, and ignores all but one.
    for list in triggers
        .iter()
        .filter_map(|trigger| trigger.get("dependencies"))
        .flat_map(|all| all.children())
    {
        if list.name() != "middleware" {
            let problem = format!(
                "Spin ignores `dependencies.{}`. Write `dependencies.middleware`.",
                list.name()
            );
            slips.add(&manifest.place(&list), problem);
        }
    }

    let users = triggers
        .iter()
        .flat_map(|trigger| middleware(trigger).into_iter().chain([trigger.clone()]));
    let used: Vec<_> = users.filter_map(|user| Some(manifest.component_of(&user)?.keys)).collect();
    let mut roles = Vec::new();
    for component in manifest.components() {
        if is_ours(&component, "guard") && !used.contains(&component.keys) {
            let problem = format!(
                "no trigger uses this guard. Give the trigger that it should protect {ATTACH}, or remove it."
            );
            slips.add(&manifest.place(&component), problem);
        }
        let (guarded, open) = routes_of(manifest, &component);
        let lines = [GUARD_ROLE, GUARD_RULES].map(|name| component.variable(name));
        let lines: Vec<Node> = lines.into_iter().flatten().collect();
        if let Some(rules) = component.variable(GUARD_RULES).filter(|_| !guarded.is_empty()) {
            check_reach(case, manifest, &rules, &guarded, slips);
        }
        for trigger in open.iter().filter(|_| !guarded.is_empty() || !lines.is_empty()) {
            let why = match lines.first().filter(|_| guarded.is_empty()) {
                Some(line) => format!("has a `{}`", line.name()),
                None => "is guarded on another".to_owned(),
            };
            let problem = format!(
                "this trigger has no guard, though its component {why}. Give it {ATTACH}, and name open paths in `{GUARD_RULES}`, or give an open route a component of its own, with no `guard_role`."
            );
            slips.add(&manifest.place(trigger), problem);
        }
        // A component's own open route has been named above.
        roles.extend(lines.into_iter().filter(|_| !guarded.is_empty() || !open.is_empty()));
    }
    roles.iter().for_each(|role| check_role(case, manifest, role, slips));

    let in_sections = ["application", "trigger", "component"].map(|name| manifest.section(name));
    in_sections.iter().flatten().for_each(|node| find_strays(manifest, node, &roles, slips));
    for variable in manifest.section("variables") {
        let name = variable.name();
        let is_read = roles.iter().any(|role| named_in(role.text()).any(|other| other == name));
        let is_set = !variable.text().is_empty()
            || case.value_of(name).is_some_and(|value| !is_blank(value));
        if let Some(meant) = typo::guard_variable(name)
            && is_set
            && !is_read
        {
            let problem = format!(
                "the guard never sees `{name}` here. Among the variables of the guarded component, write {} = \"{{{{ {name} }}}}\".",
                meant
            );
            slips.add(&manifest.place(&variable), problem);
        }
    }
}

fn middleware<'a>(trigger: &Node<'a>) -> Vec<Node<'a>> {
    let list = trigger.get("dependencies").and_then(|all| all.get("middleware"));
    list.iter().flat_map(Node::children).collect()
}

/// A component's triggers that have a guard, and those that anyone can reach without one.
pub(super) fn routes_of<'a>(
    manifest: &'a Manifest,
    component: &Node,
) -> (Vec<Node<'a>>, Vec<Node<'a>>) {
    let is_guard = |layer: &Node<'a>| match (manifest.component_of(layer), layer.get("path")) {
        // Under a name and a file of the user's choosing, it is known by the role that it is given.
        _ if component.variable(GUARD_ROLE).is_some() && !has_known_guard(manifest) => true,
        (Some(named), _) => is_ours(&named, "guard"),
        (None, Some(path)) => {
            Path::new(path.text()).file_stem().is_some_and(|stem| stem == "guard")
        }
        // From a URL or a registry, so it may be.
        (None, None) => true,
    };
    let mut triggers = manifest.triggers();
    triggers.retain(|trigger| {
        manifest.component_of(trigger).is_some_and(|own| own.keys == component.keys)
    });
    let (guarded, mut open): (Vec<_>, Vec<_>) =
        triggers.into_iter().partition(|trigger| middleware(trigger).iter().any(is_guard));
    open.retain(is_public);
    (guarded, open)
}

fn has_known_guard(manifest: &Manifest) -> bool {
    manifest.components().iter().any(|component| is_ours(component, "guard"))
}

fn check_role(case: &Case, manifest: &Manifest, role: &Node, slips: &mut Slips) {
    let (name, Some(value)) = (role.name(), case.expand(role)) else { return };
    if name == GUARD_RULES
        && let Err(error) = PathRules::parse(&value)
    {
        slips.add(&manifest.place(role), error.description);
    }
    if role.text().is_empty() || !is_blank(&value) {
        return;
    }
    let fix = named_in(role.text()).next().map_or(
        if name == GUARD_ROLE { "Name a role" } else { "Give it a rule" }.to_owned(),
        |name| format!("Set {}", case.way_to_set(name)),
    );
    let problem = format!(
        "`{name}` comes out empty, which admits every user. {fix}, or write {name} = \"\"."
    );
    slips.add(&manifest.place(role), problem);
}

/// A rule has the whole path. One that is written from the route on would never match.
fn check_reach(
    case: &Case,
    manifest: &Manifest,
    line: &Node,
    triggers: &[Node],
    slips: &mut Slips,
) {
    let Some(Ok(rules)) = case.expand(line).map(|text| PathRules::parse(&text)) else { return };
    let url = case.tenant.group::<PublicUrl>().ok();
    let base = url.as_ref().map_or("", PublicUrl::base_path);
    let overlaps = |route: &str, path: &str| {
        let mut pairs = route.trim_end_matches("/...").split('/').zip(path.split('/'));
        pairs.all(|(own, other)| own.eq_ignore_ascii_case(other) || own.starts_with([':', '*']))
    };
    for path in rules.restricted_paths() {
        let mut routes = triggers.iter().filter_map(|trigger| trigger.value.get("route")?.as_str());
        let below_base = format!("{base}{path}");
        if !routes.any(|route| {
            overlaps(route, path)
                || overlaps(route, &below_base)
                || overlaps(&format!("{base}{route}"), path)
        }) {
            let problem = format!(
                "`{GUARD_RULES}` asks for a role at {path}, which is on none of this component's routes. Write the whole path."
            );
            slips.add(&manifest.place(line), problem);
        }
    }
}

/// `roles` are the lines that a guard reads.
fn find_strays(manifest: &Manifest, node: &Node, roles: &[Node], slips: &mut Slips) {
    let is_filled = !node.text().is_empty() || node.value.is_array();
    if is_filled
        && let Some(meant) = typo::guard_variable(node.name())
        && !roles.iter().any(|role| role.keys == node.keys)
    {
        let problem = format!(
            "the guard never sees this `{}`. Write `{}` under [component.NAME.variables], for the component that is guarded.",
            node.name(),
            meant
        );
        slips.add(&manifest.place(node), problem);
    }
    node.children().iter().for_each(|child| find_strays(manifest, child, roles, slips));
}
