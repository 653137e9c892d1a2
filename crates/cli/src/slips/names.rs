//! Names that nothing reads.

use super::{Case, GUARD_ROLE, RESTRICTIONS, Slips};
use crate::tenants::{Home, is_blank, is_setting, key_of, shouted};
use curfew_schema::{GUARD_RULES, typo};

pub(super) fn check(case: &Case, slips: &mut Slips) {
    let is_unknown = |key: &str| {
        !is_setting(key) && !case.manifest.is_some_and(|manifest| manifest.declares(key))
    };
    let unknown =
        |key: &str| format!("`{key}` is not a setting, and the manifest does not declare it.");

    for (key, setting) in &case.tenant.settings {
        if !is_unknown(key) || setting.value.as_deref().is_ok_and(is_blank) {
            continue;
        }
        match typo::variable(key) {
            Some(meant) => slips.add(&setting.place, format!("{} {}", unknown(key), hint(meant))),
            None => slips.strangers.push(format!(
                "{}: {} Remove it, declare it under [variables], or give --from the app that does.",
                setting.place,
                unknown(key)
            )),
        }
    }

    let own_prefix = shouted(&case.tenant.name) + "_";
    for (name, setting) in case.lines.iter().filter(|(_, setting)| setting.filled().is_some()) {
        let Some(key) = key_of(name) else {
            let is_unset = |key: &&str| case.value_of(key).is_none_or(is_blank);
            // Like ACME_ALLOWED_EMAILS, after the manner of the tenant's secrets.
            let own = name.strip_prefix(&own_prefix).filter(|_| case.tenant.file.is_some());
            if let Some(key) = misprefixed(name).or_else(|| misprefixed(own?)).filter(is_unset) {
                let fix = match key {
                    GUARD_ROLE | GUARD_RULES => hint(key),
                    _ => format!("Set {} instead.", case.way_to_set(key)),
                };
                slips.add(&setting.place, format!("Curfew does not read {name}. {fix}"));
            }
            continue;
        };
        if case.tenant.file.is_some() {
            // It is not this tenant's, so only what would have kept people out matters.
            if let Some(meant) =
                typo::variable(&key).filter(|meant| is_unknown(&key) && restricts(meant))
            {
                slips.add(&setting.place, format!("{} {}", unknown(&key), hint(meant)));
            }
        } else if setting.home == Home::EnvFile && *name != name.to_ascii_uppercase() {
            slips.doubt(
                &setting.place,
                format!("plain `spin up` would not read {name}. Write it in capitals."),
            );
        }
    }
}

fn restricts(key: &str) -> bool {
    [GUARD_ROLE, GUARD_RULES].contains(&key) || RESTRICTIONS.contains(&key)
}

fn hint(meant: &str) -> String {
    match meant {
        GUARD_ROLE | GUARD_RULES => format!(
            "The guard reads only `{meant}` in the manifest, among the variables of the component that it guards."
        ),
        _ => format!("Did you mean `{meant}`?"),
    }
}

/// The setting behind a prefix that is mistyped or missing. With none at all, a name like
/// `SESSION_TTL` may well be another program's, so only the restrictions count.
fn misprefixed(name: &str) -> Option<&'static str> {
    let name = name.to_ascii_lowercase();
    let words: Vec<&str> = name.split(['_', '-', '.']).filter(|word| !word.is_empty()).collect();
    let is_prefix = |word: &&str| {
        ["var", "vars", "config"].contains(word)
            || typo::is_within(1, word, "spin")
            || ["variable", "spinvariable", "curfew"]
                .iter()
                .any(|ours| typo::is_within(2, word, ours))
    };
    let rest: Vec<&str> = words.iter().copied().skip_while(is_prefix).collect();
    let key = rest.join("_");
    if rest.len() == words.len() {
        return typo::nearest(&key, [RESTRICTIONS, &[GUARD_ROLE]].concat());
    }
    let exact = crate::tenants::names().into_iter().find(|setting| *setting == key);
    let is_ours = name.starts_with("spin") || name.contains("variable");
    exact.filter(|_| is_ours).or(typo::variable(&key).filter(|meant| restricts(meant)))
}

#[test]
fn a_mistyped_prefix_is_told_from_another_programs_name() {
    for (name, meant) in [
        ("ALLOWED_EMAILS", Some("allowed_emails")),
        ("required-role", Some("required_role")),
        ("CURFEW_ALLOWED_DOMAINS", Some("allowed_emails")),
        ("SPIN_VARIABLES_SESSION_MODE", Some("session_mode")),
        ("SPN_VARAIBLE_REQUIRED_ROLE", Some("required_role")),
        ("GUARD_ROLE", Some("guard_role")),
        ("SESSION_TTL", None),
        ("ALLOWED_HOSTS", None),
        ("GRAFANA_ALLOWED_EMAILS", None),
        ("SPIN_BIN", None),
        ("CURFEW_DEMO_PASSWORD", None),
    ] {
        assert_eq!(misprefixed(name), meant, "{name}");
    }
}
