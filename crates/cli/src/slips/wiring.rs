//! Manifest lines that keep a restriction from the component that enforces it, or publish a
//! component that asks for no credential.

use super::{
    Case, GUARD_ROLE, RESTRICTIONS, Slips, examiner::examiners, guard::routes_of, is_ours,
    is_public,
};
use crate::{
    deploy::manifest::{Manifest, Node, named_in},
    tenants::is_blank,
};

/// The variable that names each, and its usual name.
const PRIVATE: [(&str, &str); 3] = [
    ("counter_component", "curfew-counter"),
    ("hasher_component", "curfew-hasher"),
    ("examiner_component", "curfew-examiner"),
];

pub(super) fn check(case: &Case, manifest: &Manifest, slips: &mut Slips) {
    let components = manifest.components();
    for key in RESTRICTIONS {
        restriction(case, manifest, &components, key, slips);
    }
    plain_role(manifest, &components, slips);
    private_routes(case, manifest, &components, slips);
}

/// A proxy's parameter is called `role`, so that is what people write for the guard too.
fn plain_role(manifest: &Manifest, components: &[Node], slips: &mut Slips) {
    let unrestricted = components.iter().filter(|component| lacks_role(manifest, component));
    for line in
        unrestricted.flat_map(|each| ["role", "roles"].map(|key| each.variable(key))).flatten()
    {
        if is_literal(&line) {
            let problem = format!(
                "the guard never sees `{}`. Name it `{GUARD_ROLE}`. If your app reads this line, fill it from [variables].",
                line.name()
            );
            slips.add(&manifest.place(&line), problem);
        }
    }
}

/// Whether a component is guarded, and admits every user.
fn lacks_role(manifest: &Manifest, component: &Node) -> bool {
    let has_role = component.variable(GUARD_ROLE).is_some_and(|role| !role.text().is_empty());
    !has_role && !routes_of(manifest, component).0.is_empty()
}

fn is_literal(line: &Node) -> bool {
    !is_blank(line.text()) && named_in(line.text()).next().is_none()
}

fn restriction(
    case: &Case,
    manifest: &Manifest,
    components: &[Node],
    key: &str,
    slips: &mut Slips,
) {
    let (issuers, others): (Vec<_>, Vec<_>) =
        components.iter().partition(|component| is_ours(component, "issue-token"));
    let meant = case.value_of(key).filter(|value| !is_blank(value));
    let examiners = examiners(case, manifest);
    let is_examiner = |component: &Node| examiners.iter().any(|each| each.keys == component.keys);
    let mut enforced = Vec::new();
    // Without the line, the component refuses every sign-in by itself.
    for enforcer in issuers.into_iter().chain(&examiners) {
        let Some(line) = enforcer.variable(key) else { continue };
        let Some(given) = case.expand(&line) else { continue };
        let is_lost = match meant {
            Some(meant) => given.trim() != meant,
            None => is_blank(&given) && !line.text().is_empty(),
        };
        if is_lost && !named_in(line.text()).any(|name| name == key) {
            let problem = format!(
                "the setting `{key}` does not reach the component that enforces it. Write {key} = \"{{{{ {key} }}}}\"."
            );
            slips.add(&manifest.place(&line), problem);
        }
        // The examiner sees only those who were let in.
        enforced.extend((!is_examiner(enforcer)).then_some(given));
    }

    for component in others {
        let Some(line) = component.variable(key) else { continue };
        if !is_literal(&line) || enforced.iter().any(|given| given == line.text()) {
            continue;
        }
        if is_examiner(component) && enforced.iter().all(|given| is_blank(given)) {
            let problem = format!(
                "`{key}` here keeps nobody from signing in. Set {}, and write {key} = \"{{{{ {key} }}}}\".",
                case.way_to_set(key)
            );
            slips.add(&manifest.place(&line), problem);
        } else if is_ours(component, "verify-token") || lacks_role(manifest, component) {
            let problem = format!(
                "Curfew does not enforce `{key}` here. Set {} for the tenant, or `{GUARD_ROLE}` for one component. If your app reads this line, fill it from [variables].",
                case.way_to_set(key)
            );
            slips.add(&manifest.place(&line), problem);
        }
    }
}

fn private_routes(case: &Case, manifest: &Manifest, components: &[Node], slips: &mut Slips) {
    // Not by their files' names: an app may well have a counter.wasm of its own.
    let mut names = Vec::new();
    for (variable, usual) in PRIVATE {
        names.push(usual.to_owned());
        names.extend(
            components.iter().filter_map(|caller| case.expand(&caller.variable(variable)?)),
        );
    }
    let is_named = |component: &Node| names.iter().any(|name| name.trim() == component.name());
    let sources: Vec<_> = components
        .iter()
        .filter(|component| is_named(component))
        .filter_map(Node::source)
        .collect();
    for trigger in manifest.triggers().iter().filter(|trigger| is_public(trigger)) {
        let Some(component) = manifest.component_of(trigger) else { continue };
        if is_named(&component)
            || component.source().is_some_and(|source| sources.contains(&source))
        {
            let problem = format!(
                "`{}` asks for no credential, so nobody outside may reach it. Write route = {{ private = true }}.",
                component.name()
            );
            slips.add(&manifest.place(trigger), problem);
        }
    }
}
