//! Finds restrictions that are spelt correctly and still would not apply.

use super::{
    config::Config,
    findings::{Findings, Severity},
    instances::Instance,
};
use crate::tenants::{Location, is_blank, key_of};
use curfew_manifest::{Manifest, Node, template::named_in};
use curfew_schema::{Component, GUARD_ROLE, GUARD_RULES, Restricts, Setting};

/// The settings that say who may sign in.
fn settings() -> impl Iterator<Item = &'static Setting> {
    curfew_schema::settings().filter(|setting| setting.restricts == Restricts::SignIn)
}

/// The names of those settings, and of the guard's variables.
pub fn names() -> impl Iterator<Item = &'static str> {
    settings().map(|setting| setting.name).chain([GUARD_ROLE, GUARD_RULES])
}

pub fn check(config: &Config, findings: &mut Findings) {
    for setting in settings() {
        check_value(config, setting.name, findings);
        in_another_table(config, setting.name, findings);
    }
    if config.tenant.file.is_some() {
        left_in_the_environment(config, findings);
        shared_users(config, findings);
    }
    let Some(manifest) = config.manifest else { return };
    for instance in &config.instances {
        on_the_wrong_component(config, manifest, instance, findings);
    }
}

/// Finds a restriction that is empty, or that has no provider to apply to.
fn check_value(config: &Config, key: &str, findings: &mut Findings) {
    let Some(entry) = config.tenant.settings.get(key) else { return };
    let (Ok(value), has_provider) = (&entry.value, config.filled("oidc_issuer").is_some()) else {
        return;
    };
    if !is_blank(value) {
        // It is no error, since it may be there for the day that single sign-on is turned on.
        if !has_provider {
            let problem = format!(
                "`{key}` restricts nobody, since it is for single sign-on and `oidc_issuer` is not set. For local users, use `{GUARD_ROLE}`, or `role=` at the proxy."
            );
            findings.add(Severity::Warning, &entry.place, problem);
        }
        return;
    }
    let mut lines = config.lines.iter().filter(|_| config.tenant.file.is_none());
    let line =
        lines.find(|(name, line)| key_of(name).as_deref() == Some(key) && line.filled().is_some());
    let default = config
        .manifest
        .filter(|manifest| manifest.default_of(key).is_some_and(|default| !is_blank(default)))
        .map(|manifest| format!("the default in {}", manifest.path.display()));
    // Scripts pass an empty variable for "unset", and in a tenants file "" turns a default off.
    let is_deliberate =
        value.is_empty() && (entry.location == Location::Process || entry.overrides_default);
    let problem = match line.map(|(_, line)| line.place.clone()).or(default) {
        Some(hidden) => format!("is empty, and would hide {hidden}. Remove one of the two"),
        None if is_deliberate || !has_provider => return,
        None => "is empty, which restricts nobody. Give it a value, or remove it".to_owned(),
    };
    findings.error(&entry.place, format!("`{key}` {problem}."));
}

/// Finds a restriction in a table that is never served, or in the table of the URL that `.env` serves.
fn in_another_table(config: &Config, key: &str, findings: &mut Findings) {
    let (tenant, url) = (config.tenant, config.tenant.url());
    // A tenant that sets it itself, if only by [defaults], has lost nothing.
    let has_own = tenant.file.is_some() && tenant.settings.contains_key(key);
    if url.is_none() || has_own || tenant.filled(key).is_some() {
        return;
    }
    for other in &config.sources.tenants {
        let Some(entry) = other.settings.get(key) else { continue };
        let problem = if entry.value.as_deref().is_ok_and(is_blank) {
            continue;
        } else if !other.settings.contains_key("public_url") {
            "applies to nobody, since its table has no `public_url`".to_owned()
        } else if tenant.file.is_none() && other.url() == url {
            format!("is for the same URL, and applies only if you name the tenant {}", other.name)
        } else {
            continue;
        };
        let fix = config.how_to_set(key);
        findings.error(&entry.place, format!("`{key}` {problem}. To have it here, set {fix}."));
    }
}

/// A tenant from the tenants file does not read `SPIN_VARIABLE_*`.
fn left_in_the_environment(config: &Config, findings: &mut Findings) {
    let mut restricting: Vec<_> = settings().map(|setting| setting.name).collect();
    for component in config.manifest.map(Manifest::components).unwrap_or_default() {
        let lines = names().filter_map(|name| component.variable(name));
        restricting.extend(lines.flat_map(|line| named_in(line.text())));
    }
    for (name, entry) in &config.lines {
        if let Some(key) = key_of(name).filter(|key| restricting.contains(&key.as_str()))
            && entry.filled().is_some_and(|value| Some(value) != config.value_of(&key))
        {
            let problem = format!(
                "{name} does not apply to a tenant from the tenants file. Remove it, and set {}.",
                config.how_to_set(&key)
            );
            findings.error(&entry.place, problem);
        }
    }
}

/// Shared users get only a warning, since that may be meant, as for the operator's own account.
fn shared_users(config: &Config, findings: &mut Findings) {
    if let Some(users) = config.tenant.settings.get("local_users")
        && let Some(other) = &users.shared_with
    {
        let problem = format!(
            "`local_users` is shared with {other}, so these users have their roles in both. To separate them, put {{tenant}} in its name."
        );
        findings.add(Severity::Warning, &users.place, problem);
    }
}

/// Finds a restriction that is written on a component which does not decide who signs in.
fn on_the_wrong_component(
    config: &Config,
    manifest: &Manifest,
    instance: &Instance,
    findings: &mut Findings,
) {
    let Instance { component, node, .. } = instance;
    let literal = |name| node.variable(name).filter(is_literal);
    let admits_everyone = *component == Component::Guard
        && node.variable(GUARD_ROLE).is_none_or(|role| role.text().is_empty());
    let if_apps_own = "If your app reads this line, fill it from [variables]";
    // A proxy's parameter is called `role`, so people write that for the guard too.
    for line in ["role", "roles"].into_iter().filter_map(literal).filter(|_| admits_everyone) {
        let name = line.name();
        let problem =
            format!("the guard never sees `{name}`. Name it `{GUARD_ROLE}`. {if_apps_own}.");
        findings.error(&manifest.place(&line), problem);
    }
    for setting in settings().filter(|_| *component != Component::IssueToken) {
        let (name, set, is_read) =
            (setting.name, config.how_to_set(setting.name), setting.group.is_read_by(*component));
        let issuers = config.instances_of(Component::IssueToken);
        let enforced: Vec<_> = issuers.map(|issuer| config.given(issuer, name)).collect();
        let given = config.given(instance, name);
        // A line that a later version lacks is an error already.
        let differs = |first: &Option<String>| {
            *first != given
                && (instance.version == 1 || first.as_ref().and(given.as_ref()).is_some())
        };
        if is_read && enforced.first().is_some_and(differs) {
            let problem = format!(
                "`{}` is not given the same `{name}` as `issue-token`, so it judges sessions by another rule. Write the same line for both.",
                node.name()
            );
            findings.add(Severity::Advice, &manifest.place(node), problem);
        }
        let Some(line) = literal(name) else { continue };
        let problem = if enforced.iter().flatten().any(|given| given == line.text().trim()) {
            continue;
        } else if is_read && enforced.iter().flatten().all(|given| is_blank(given)) {
            let template = setting.template();
            format!(
                "`{name}` here keeps nobody from signing in. Set {set}, and write {name} = \"{template}\"."
            )
        } else if !is_read && (admits_everyone || setting.group.is_granted_to(*component)) {
            format!(
                "Curfew does not enforce `{name}` here. Set {set} for the tenant, or `{GUARD_ROLE}` for one component. {if_apps_own}."
            )
        } else {
            continue;
        };
        findings.error(&manifest.place(&line), problem);
    }
}

fn is_literal(line: &Node) -> bool {
    !is_blank(line.text()) && named_in(line.text()).next().is_none()
}
