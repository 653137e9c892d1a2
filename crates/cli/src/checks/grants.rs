//! Compares the variables of each of Curfew's components with what the table of settings gives it.

use super::{
    config::Config,
    findings::{Findings, Severity},
    instances::Instance,
};
use crate::tenants::is_blank;
use curfew_manifest::{Manifest, template::named_in};
use curfew_schema::{Component, PrivateComponent, Restricts, Setting};

pub fn check(config: &Config, manifest: &Manifest, findings: &mut Findings) {
    for instance in &config.instances {
        for setting in instance.component.settings() {
            compare(config, manifest, instance, setting, findings);
        }
        let Instance { component, node, .. } = instance;
        let has_store =
            node.entries("key_value_stores").iter().any(|each| each.text() == "default");
        if instance.is_comparable() && component.uses_store() && !has_store {
            let fix =
                format!("Write key_value_stores = [\"default\"] under [component.{}]", node.name());
            findings.lost_grant(manifest, node, "the store", &fix);
        }
    }
    // A guard by itself relies on a Curfew that is deployed elsewhere.
    if config.instances_of(Component::IssueToken).next().is_some() {
        check_age(config, manifest, findings);
    }
}

fn compare(
    config: &Config,
    manifest: &Manifest,
    instance: &Instance,
    setting: &Setting,
    findings: &mut Findings,
) {
    let (name, id, file) = (setting.name, instance.node.name(), manifest.path.display());
    let write =
        format!("Write {name} = \"{}\" under [component.{id}.variables]", setting.template());
    let line = instance.node.variable(name);
    let mut variables = line.iter().flat_map(|line| named_in(line.text()));
    if let Some(unknown) = variables.find(|variable| !manifest.declares(variable)) {
        let problem = format!(
            "`{unknown}` is used, but not declared. Write {unknown} = {{ default = \"\" }} under [variables]."
        );
        return findings.error(&file.to_string(), problem);
    }
    let is_lost = line.is_none() && setting.value_if_not_granted(instance.version).is_none();
    if is_lost && instance.is_comparable() {
        return findings.lost_grant(manifest, &instance.node, &format!("`{name}`"), &write);
    }
    if !is_ignored(config, instance, setting) {
        return;
    }
    let fix = if manifest.declares(name) {
        format!("It does not reach `{id}`. {write}")
    } else {
        format!("{file} does not declare it. Take the current spin.toml")
    };
    let place = line.map(|line| manifest.place(&line));
    report_ignored(config, manifest, setting, place, &fix, findings);
}

/// Whether a reader of the setting gets another value than the operator set.
fn is_ignored(config: &Config, instance: &Instance, setting: &Setting) -> bool {
    let given = config.given(instance, setting.name);
    let Some(given) = given.filter(|_| setting.group.is_read_by(instance.component)) else {
        return false;
    };
    let meant = config.filled(setting.name);
    match instance.node.variable(setting.name).map(|line| line.text()) {
        // The line may add to the setting, or stand in its place while it is unset.
        Some(line) if setting.restricts == Restricts::SignIn => {
            let is_emptied = is_blank(&given) && !line.is_empty();
            named_in(line).all(|name| name != setting.name)
                && meant.map_or(is_emptied, |meant| meant != given)
        }
        // These lines may be an app's own, as `curfew add` leaves `app_name` and `display_name`.
        Some(_) if setting.since == 1 || instance.component == Component::Guard => false,
        _ => meant.is_some_and(|meant| !meant.eq_ignore_ascii_case(&given)),
    }
}

/// Reports the setting at `place`, or else where it is set. It is an error if it would have restricted.
fn report_ignored(
    config: &Config,
    manifest: &Manifest,
    setting: &Setting,
    place: Option<String>,
    fix: &str,
    findings: &mut Findings,
) {
    let restricts = config.filled(setting.name).is_none_or(|meant| setting.is_restricting(meant));
    let place = place.or_else(|| Some(config.tenant.settings.get(setting.name)?.place.clone()));
    findings.add(
        if restricts { Severity::Error } else { Severity::Warning },
        &place.unwrap_or_else(|| manifest.path.display().to_string()),
        format!("`{}` would be ignored. {fix}, or remove the setting.", setting.name),
    );
}

/// Reports the private components that the manifest lacks, and the defaults that it turns off.
fn check_age(config: &Config, manifest: &Manifest, findings: &mut Findings) {
    let (file, mut lacks) = (manifest.path.display().to_string(), Vec::new());
    for PrivateComponent { component, if_not_called, .. } in PrivateComponent::ALL {
        if config.instances_of(*component).next().is_some() {
            continue;
        }
        lacks.push(format!("it has no `{}`, so {if_not_called}", component.id()));
        for setting in component.settings().filter(|setting| setting.since > 1) {
            if config.filled(setting.name).is_some_and(|meant| setting.is_restricting(meant)) {
                let fix = format!("{file} has no `{}`. Take the current spin.toml", component.id());
                report_ignored(config, manifest, setting, None, &fix, findings);
            }
        }
    }
    for setting in curfew_schema::settings().filter(|setting| !setting.value_before.is_empty()) {
        let (name, before) = (setting.name, setting.value_before);
        let ungranted = config.instances.iter().find(|Instance { component, node, version }| {
            *version < setting.since
                && setting.group.is_read_by(*component)
                && node.variable(name).is_none()
        });
        lacks.extend(ungranted.map(|reader| {
            format!("it does not give `{name}` to `{}`, which uses `{before}`", reader.node.name())
        }));
    }
    if !lacks.is_empty() {
        let lacks = lacks.join(", and ");
        let problem =
            format!("this older manifest works, but {lacks}. Take the current spin.toml.");
        findings.add(Severity::Advice, &file, problem);
    }
}
