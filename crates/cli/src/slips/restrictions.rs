//! Restrictions that are spelt well and still would not apply, and tenants that are not kept apart.

use super::{Case, GUARD_ROLE, RESTRICTIONS, Slips, surroundings::url_of};
use crate::{
    deploy::manifest::{Manifest, named_in},
    tenants::{Home, is_blank, key_of},
};

pub(super) fn check(case: &Case, slips: &mut Slips) {
    for key in RESTRICTIONS {
        emptied(case, key, slips);
        in_another_table(case, key, slips);
        without_provider(case, key, slips);
    }
    if case.tenant.file.is_some() {
        left_in_the_environment(case, slips);
        not_kept_apart(case, slips);
    }
}

fn emptied(case: &Case, key: &str, slips: &mut Slips) {
    let Some(setting) = case.tenant.settings.get(key) else { return };
    let Some(value) = setting.value.as_deref().ok().filter(|value| is_blank(value)) else { return };
    let mut lines = case.lines.iter().filter(|_| case.tenant.file.is_none());
    let line =
        lines.find(|(name, line)| key_of(name).as_deref() == Some(key) && line.filled().is_some());
    let default = case
        .manifest
        .filter(|manifest| manifest.default_of(key).is_some_and(|default| !is_blank(default)));
    let hidden = line.map(|(_, line)| line.place.clone());
    let hidden =
        hidden.or(default.map(|manifest| format!("the default in {}", manifest.path.display())));

    // Scripts pass an empty variable for "unset", and in a tenants file "" turns a default off.
    let is_deliberate =
        value.is_empty() && (setting.home == Home::Process || setting.overrides_default);
    let has_provider = case.value_of("oidc_issuer").is_some_and(|issuer| !is_blank(issuer));
    let problem = match hidden {
        Some(hidden) => format!("is empty, and would hide {hidden}. Remove one of the two"),
        None if is_deliberate || !has_provider => return,
        None => "is empty, which restricts nobody. Give it a value, or remove it".to_owned(),
    };
    slips.add(&setting.place, format!("`{key}` {problem}."));
}

/// Not refused: it may be there for the day that single sign-on is turned on.
fn without_provider(case: &Case, key: &str, slips: &mut Slips) {
    let setting = case.tenant.settings.get(key).filter(|setting| setting.filled().is_some());
    if let Some(setting) = setting.filter(|_| case.value_of("oidc_issuer").is_none_or(is_blank)) {
        let problem = format!(
            "`{key}` restricts nobody, since it is for single sign-on and `oidc_issuer` is not set. For local users, use `{GUARD_ROLE}`, or `role=` at the proxy."
        );
        slips.doubt(&setting.place, problem);
    }
}

/// A table that nothing serves, or this tenant's own while it is served from the environment.
fn in_another_table(case: &Case, key: &str, slips: &mut Slips) {
    let (tenant, url) = (case.tenant, url_of(case.tenant));
    if url.is_none() {
        return;
    }
    for (other, other_url) in &case.around.neighbours {
        let Some(setting) = other.settings.get(key) else { continue };
        let is_off = setting.value.as_deref().is_ok_and(is_blank);
        // A tenant that has its own word on it, if only from [defaults], has lost nothing.
        if is_off
            || (tenant.file.is_some() && tenant.settings.contains_key(key))
            || tenant.filled(key).is_some()
        {
            continue;
        }
        let problem = if !other.settings.contains_key("public_url") {
            "applies to nobody, since its table has no `public_url`".to_owned()
        } else if tenant.file.is_none() && *other_url == url {
            format!("is for the same URL, and applies only if you name the tenant {}", other.name)
        } else {
            continue;
        };
        let fix = case.way_to_set(key);
        slips.add(&setting.place, format!("`{key}` {problem}. To have it here, set {fix}."));
    }
}

fn left_in_the_environment(case: &Case, slips: &mut Slips) {
    let components = case.manifest.map(Manifest::components).unwrap_or_default();
    let templates = components.iter().flat_map(|component| {
        RESTRICTIONS
            .iter()
            .chain(&[GUARD_ROLE])
            .filter_map(|key| Some(component.variable(key)?.text()))
    });
    let restricting: Vec<&str> =
        templates.flat_map(named_in).chain(RESTRICTIONS.iter().copied()).collect();
    for (name, setting) in &case.lines {
        let Some(key) = key_of(name).filter(|key| restricting.contains(&key.as_str())) else {
            continue;
        };
        if setting.filled().is_some_and(|value| Some(value) != case.value_of(&key)) {
            slips.add(
                &setting.place,
                format!(
                    "{name} does not apply to a tenant from the tenants file. Remove it, and set {}.",
                    case.way_to_set(&key)
                ),
            );
        }
    }
}

fn not_kept_apart(case: &Case, slips: &mut Slips) {
    let tenant = case.tenant;
    // It can be meant, as for the operator's own account.
    if let Some(users) = tenant.settings.get("local_users")
        && let Some(other) = &users.shared_with
    {
        slips.doubt(
            &users.place,
            format!("`local_users` is shared with {other}, so these users have their roles in both. To part them, put {{tenant}} in its name."),
        );
    }
    let (Some(url), Some(setting)) = (url_of(tenant), tenant.settings.get("public_url")) else {
        return;
    };
    for (other, other_url) in &case.around.neighbours {
        let secrets = other.filled("token_secrets");
        if other.name != tenant.name
            && other_url.as_ref() == Some(&url)
            && secrets.is_some()
            && secrets == tenant.filled("token_secrets")
        {
            slips.add(
                &setting.place,
                format!("{} has the same `public_url` and `token_secrets`, so its users' tokens would work here. Give each tenant its own URL.", other.name),
            );
        }
    }
}
