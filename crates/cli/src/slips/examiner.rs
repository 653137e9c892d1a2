//! What keeps sessions from being examined again. An older manifest has none of it, and still works.

use super::{Case, RESTRICTIONS, Slips, guard::routes_of, is_ours};
use crate::deploy::manifest::{Manifest, Node};

const USUAL: &str = "curfew-examiner";
const VARIABLE: &str = "examiner_component";
const HOSTS: &str = "allowed_outbound_hosts";

/// Not by their files' names: an app may have an examiner.wasm of its own.
pub(super) fn examiners<'a>(case: &Case, manifest: &'a Manifest) -> Vec<Node<'a>> {
    let mut components = manifest.components();
    let mut names: Vec<_> = components.iter().filter_map(|each| named_by(case, each)).collect();
    names.push(USUAL.to_owned());
    components.retain(|component| names.iter().any(|name| name == component.name()));
    components
}

fn named_by(case: &Case, caller: &Node) -> Option<String> {
    let name = case.expand(&caller.variable(VARIABLE)?)?;
    Some(name.trim().to_owned()).filter(|name| !name.is_empty())
}

pub(super) fn check(case: &Case, manifest: &Manifest, slips: &mut Slips) {
    let (components, examiners) = (manifest.components(), examiners(case, manifest));
    let Some(issuer) = components.iter().find(|each| is_ours(each, "issue-token")) else { return };
    let ungranted =
        examiners.iter().chain([issuer]).find(|each| each.variable("oidc_recheck").is_none());
    let lacks = [
        examiners.is_empty().then(|| format!("it has no `{USUAL}`, so someone who only browses is never examined again")),
        ungranted.map(|each| format!("it does not give `oidc_recheck` to `{}`, so the provider is not asked about sessions", each.name())),
    ];
    let lacks: Vec<_> = lacks.into_iter().flatten().collect();
    if !lacks.is_empty() {
        let problem = format!(
            "this is an older manifest, which works without the new checks: {}. Take the current spin.toml.",
            lacks.join(", and ")
        );
        slips.gap(&manifest.path.display().to_string(), problem);
    }
    if examiners.is_empty() {
        return;
    }
    for component in &components {
        let guarded = routes_of(manifest, component).0;
        if (!guarded.is_empty() || is_ours(component, "verify-token"))
            && let Some(problem) = unreached(case, component, &guarded, &examiners)
        {
            slips.gap(&manifest.place(component), problem);
        }
    }
    for (examiner, key) in
        examiners.iter().flat_map(|each| RESTRICTIONS.iter().map(move |key| (each, key)))
    {
        let given = |component: &Node| case.expand(&component.variable(key)?);
        if given(examiner) != given(issuer) {
            let problem = format!(
                "`{}` is not given the same `{key}` as `{}`, so someone who only browses is judged by another rule. Write the same line for both.",
                examiner.name(),
                issuer.name()
            );
            slips.gap(&manifest.place(examiner), problem);
        }
    }
}

/// Why a component that checks tokens cannot call the examiner.
fn unreached(case: &Case, caller: &Node, guarded: &[Node], examiners: &[Node]) -> Option<String> {
    let (own, usual) = (caller.name(), examiners.first()?.name());
    let Some(name) = named_by(case, caller) else {
        return Some(format!(
            "someone who only browses `{own}` is never examined again. Write {VARIABLE} = \"{usual}\" among its variables, and add \"http://{usual}.spin.internal\" to its `{HOSTS}`."
        ));
    };
    let hosts = caller.get(HOSTS).map(|list| list.children()).unwrap_or_default();
    let fix = if examiners.iter().all(|examiner| examiner.name() != name) {
        format!("Write {VARIABLE} = \"{usual}\"")
    } else if !hosts.iter().filter_map(|host| case.expand(host)).any(|host| allows(&host, &name)) {
        format!("Add \"http://{name}.spin.internal\" to its `{HOSTS}`")
    } else if !guarded.iter().all(passes_on_hosts) {
        format!("Add \"{HOSTS}\" to its guard's `inherit_configuration`")
    } else {
        return None;
    };
    Some(format!("`{own}` cannot call the examiner, so it refuses sessions that are due. {fix}."))
}

fn allows(entry: &str, name: &str) -> bool {
    let host = entry.split_once("://").and_then(|(_, rest)| rest.split([':', '/']).next());
    host.is_some_and(|host| {
        host == "*"
            || host.strip_suffix(".spin.internal").is_some_and(|own| own == "*" || own == name)
    })
}

fn passes_on_hosts(trigger: &Node) -> bool {
    let layers = trigger.get("dependencies").and_then(|all| all.get("middleware"));
    let mut grants = layers
        .iter()
        .flat_map(Node::children)
        .filter_map(|layer| layer.get("inherit_configuration"));
    grants.any(|grant| {
        grant.value.as_bool() == Some(true)
            || grant.children().iter().any(|each| each.text() == HOSTS)
    })
}
