//! Checks who can call each component: a private one's callers must, and nobody else may.

use super::{
    config::Config,
    findings::{Findings, Severity},
    instances::{Instance, guarded_triggers},
};
use curfew_manifest::{Manifest, Node, OUTBOUND_HOSTS};
use curfew_schema::{Component, PrivateComponent};

pub fn check(config: &Config, manifest: &Manifest, findings: &mut Findings) {
    for private in PrivateComponent::ALL {
        for Instance { node, .. } in config.instances_of(private.component) {
            for trigger in manifest.triggers_of(node).iter().filter(|t| t.public_route().is_some())
            {
                let problem = format!(
                    "`{}` asks for no credential, so nobody outside may reach it. Write route = {{ private = true }}.",
                    node.name()
                );
                findings.error(&manifest.place(trigger), problem);
            }
        }
        for caller in private.callers.iter().flat_map(|caller| config.instances_of(*caller)) {
            if let Some(problem) = why_unreachable(config, manifest, caller, private) {
                findings.add(Severity::Advice, &manifest.place(&caller.node), problem);
            }
        }
    }
    check_device_routes(config, manifest, findings);
}

/// Why `caller` cannot call a private component that the manifest has.
fn why_unreachable(
    config: &Config,
    manifest: &Manifest,
    caller: &Instance,
    PrivateComponent { component, variable, if_not_called, .. }: &PrivateComponent,
) -> Option<String> {
    let (id, usual) = (caller.node.name(), config.instances_of(*component).next()?.node.name());
    let Some(name) = config.given(caller, variable).filter(|name| !name.is_empty()) else {
        return Some(format!(
            "`{id}` does not call `{usual}`, so {if_not_called}. Write {variable} = \"{usual}\" among its variables, and add \"http://{usual}.spin.internal\" to its `{OUTBOUND_HOSTS}`."
        ));
    };
    let hosts = caller.node.entries(OUTBOUND_HOSTS);
    let passes_on_hosts =
        |trigger: &Node| trigger.middleware().iter().any(|layer| layer.inherits(OUTBOUND_HOSTS));
    let fix = if config.instances_of(*component).all(|callee| callee.node.name() != name) {
        format!("Write {variable} = \"{usual}\"")
    } else if !hosts.iter().filter_map(|host| config.expand(host)).any(|host| allows(&host, &name))
    {
        format!("Add \"http://{name}.spin.internal\" to its `{OUTBOUND_HOSTS}`")
    } else if caller.component == Component::Guard
        && !guarded_triggers(manifest, &caller.node).iter().all(passes_on_hosts)
    {
        format!("Add \"{OUTBOUND_HOSTS}\" to its guard's `inherit_configuration`")
    } else {
        return None;
    };
    Some(format!("`{id}` cannot call `{usual}`, so the requests that need it fail. {fix}."))
}

/// Whether an entry of `allowed_outbound_hosts` allows a call to the component `name`.
fn allows(entry: &str, name: &str) -> bool {
    let host = entry.split_once("://").and_then(|(_, rest)| rest.split([':', '/']).next());
    host.is_some_and(|host| {
        host == "*"
            || host.strip_suffix(".spin.internal").is_some_and(|own| own == "*" || own == name)
    })
}

/// Browsers bind cookies at two routes that an older manifest lacks.
fn check_device_routes(config: &Config, manifest: &Manifest, findings: &mut Findings) {
    let is = |name, word: &str| config.value_of(name).is_some_and(|v| v.eq_ignore_ascii_case(word));
    let binds = is("device_binding", "prefer") || is("device_binding", "require");
    let issuers = config.instances_of(Component::IssueToken);
    let triggers = issuers.flat_map(|issuer| manifest.triggers_of(&issuer.node));
    let routes: Vec<_> = triggers.filter_map(|trigger| trigger.public_route()).collect();
    if !binds || !is("session_mode", "cookie") || routes.is_empty() {
        return;
    }
    for wanted in ["/api/v1/auth/device/register", "/api/v1/auth/device/renew"] {
        if !routes.iter().any(|route| route.ends_with(wanted) || route.ends_with("/...")) {
            let problem = format!(
                "`device_binding` cannot work without the route {wanted}. Copy its trigger from the current spin.toml."
            );
            findings.add(Severity::Warning, &manifest.path.display().to_string(), problem);
        }
    }
}
