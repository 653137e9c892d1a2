//! Settings that an older manifest does not pass on. The components take those as unset, in silence.

use super::{Case, Slips, examiner::examiners, is_ours};
use crate::deploy::manifest::{Manifest, Node, named_in};

pub(super) fn check(case: &Case, manifest: &Manifest, slips: &mut Slips) {
    let components = manifest.components();
    let ours = |name| components.iter().filter(|each| is_ours(each, name)).cloned().collect();
    let (issuers, examiners): (Vec<Node>, _) = (ours("issue-token"), examiners(case, manifest));
    for setting in curfew_schema::settings().filter(|setting| setting.since > 1) {
        let (key, ungranted) = (setting.name, setting.value_before);
        let Some(meant) = case.value_of(key).filter(|value| !value.is_empty()) else { continue };
        let (readers, is_examined) = match key {
            "oidc_max_age" => (ours("login-redirect"), false),
            "app_origins" => ([ours("verify-token"), ours("handoff")].concat(), false),
            "display_name" | "logo" | "accent_color" => (ours("spa"), false),
            "oidc_logout_hint" => (issuers.clone(), false),
            _ => ([issuers.as_slice(), &examiners].concat(), true),
        };
        let given = |reader: &Node| match reader.variable(key) {
            Some(line) if named_in(line.text()).all(|name| manifest.declares(name)) => {
                // With no value it is required, and comes from a provider that we cannot see.
                case.expand(&line).unwrap_or_else(|| meant.to_owned())
            }
            _ => ungranted.to_owned(),
        };
        let is_strict = setting.is_restricting(meant);
        let line = format!("{key} = \"{{{{ {key} }}}}\"");
        let fix = match readers.iter().find(|each| !given(each).trim().eq_ignore_ascii_case(meant))
        {
            Some(reader) if manifest.declares(key) => {
                format!("Write {line} under [component.{}.variables]", reader.name())
            }
            Some(_) => format!(
                "{} does not declare it. Take the current spin.toml",
                manifest.path.display()
            ),
            None if is_strict && is_examined && examiners.is_empty() && !issuers.is_empty() => {
                format!(
                    "{} has no `curfew-examiner`. Take the current spin.toml",
                    manifest.path.display()
                )
            }
            None => continue,
        };
        let own = case.tenant.settings.get(key).map(|setting| setting.place.clone());
        let place = own.unwrap_or_else(|| manifest.path.display().to_string());
        let problem = format!("`{key}` would be ignored. {fix}, or remove the setting.");
        if is_strict { slips.add(&place, problem) } else { slips.doubt(&place, problem) }
    }
}

/// Browsers bind cookies at two routes that an older manifest lacks.
pub(super) fn check_device_routes(case: &Case, manifest: &Manifest, slips: &mut Slips) {
    let is = |key, word: &str| case.value_of(key).is_some_and(|v| v.eq_ignore_ascii_case(word));
    let binds = is("device_binding", "prefer") || is("device_binding", "require");
    if !binds || !is("session_mode", "cookie") {
        return;
    }
    let triggers = manifest.triggers();
    let routes: Vec<_> = triggers
        .iter()
        .filter(|trigger| {
            manifest.component_of(trigger).is_some_and(|c| is_ours(&c, "issue-token"))
        })
        .filter_map(|trigger| Some(trigger.get("route")?.text()))
        .collect();
    for wanted in ["/api/v1/auth/device/register", "/api/v1/auth/device/renew"] {
        let serves = |route: &&str| route.ends_with(wanted) || route.ends_with("/...");
        if !routes.is_empty() && !routes.iter().any(serves) {
            let problem = format!(
                "`device_binding` cannot work without the route {wanted}. Copy its trigger from the current spin.toml."
            );
            slips.doubt(&manifest.path.display().to_string(), problem);
        }
    }
}
