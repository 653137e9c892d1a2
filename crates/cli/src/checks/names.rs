//! Finds names that nothing reads.

use super::{
    config::Config,
    findings::{Findings, Severity},
    restrictions,
};
use crate::tenants::{Location, is_blank, is_setting, key_of, upper_snake_case};
use curfew_schema::{GUARD_ROLE, GUARD_RULES, typo};

pub fn check(config: &Config, findings: &mut Findings) {
    let is_unknown = |key: &str| {
        !is_setting(key) && !config.manifest.is_some_and(|manifest| manifest.declares(key))
    };
    let unknown = |key: &str, fix: &str| {
        format!("`{key}` is not a setting, and the manifest does not declare it. {fix}")
    };
    for (key, entry) in &config.tenant.settings {
        if !is_unknown(key) || entry.value.as_deref().is_ok_and(is_blank) {
            continue;
        }
        let fix = "Remove it, declare it under [variables], or give --from the app that does.";
        match typo::variable(key) {
            Some(meant) => findings.error(&entry.place, unknown(key, &hint(meant))),
            None if config.is_manifest_guessed => {
                findings.add(Severity::Warning, &entry.place, unknown(key, fix));
            }
            None => findings.error(&entry.place, unknown(key, fix)),
        }
    }

    let is_from_file = config.tenant.file.is_some();
    let own_prefix = upper_snake_case(&config.tenant.name) + "_";
    for (name, entry) in config.lines.iter().filter(|(_, entry)| entry.filled().is_some()) {
        let Some(key) = key_of(name) else {
            // People write ACME_ALLOWED_EMAILS, since the tenant's secrets are named so.
            let own = name.strip_prefix(&own_prefix).filter(|_| is_from_file);
            let fix = match misprefixed(name).or_else(|| misprefixed(own?)) {
                Some(key) if config.filled(key).is_some() => continue,
                Some(key) if is_setting(key) => format!("Set {} instead.", config.how_to_set(key)),
                Some(key) => hint(key),
                None => continue,
            };
            findings.error(&entry.place, format!("Curfew does not read {name}. {fix}"));
            continue;
        };
        if is_from_file {
            // The line is not this tenant's, so it matters only if it would have kept people out.
            if let Some(meant) = meant_restriction(&key).filter(|_| is_unknown(&key)) {
                findings.error(&entry.place, unknown(&key, &hint(meant)));
            }
        } else if entry.location == Location::EnvFile && *name != name.to_ascii_uppercase() {
            let problem = format!("plain `spin up` would not read {name}. Write it in capitals.");
            findings.add(Severity::Warning, &entry.place, problem);
        }
    }
}

fn meant_restriction(key: &str) -> Option<&'static str> {
    typo::variable(key).filter(|meant| restrictions::names().any(|name| name == *meant))
}

fn hint(meant: &str) -> String {
    match meant {
        GUARD_ROLE | GUARD_RULES => format!(
            "The guard reads only `{meant}` in the manifest, among the variables of the component that it guards."
        ),
        _ => format!("Did you mean `{meant}`?"),
    }
}

/// The setting behind a prefix that is mistyped or missing. With no prefix, a name like
/// `SESSION_TTL` may well be another program's, so only the restrictions count.
fn misprefixed(name: &str) -> Option<&'static str> {
    let name = name.to_ascii_lowercase();
    let words: Vec<&str> = name.split(['_', '-', '.']).filter(|word| !word.is_empty()).collect();
    let is_prefix = |word: &&str| {
        ["var", "vars", "config"].contains(word)
            || typo::is_within(1, word, "spin")
            || typo::nearest(word, ["variable", "spinvariable", "curfew"]).is_some()
    };
    let rest: Vec<&str> = words.iter().copied().skip_while(is_prefix).collect();
    let key = rest.join("_");
    if rest.len() == words.len() {
        // Two edits from `guard_rules` are names like BOARD_RULES, which another program may read.
        let is_close = |meant: &&str| *meant != GUARD_RULES || typo::is_within(1, &key, meant);
        return typo::nearest(&key, restrictions::names()).filter(is_close);
    }
    let is_ours = name.starts_with("spin") || name.contains("variable");
    let exact = curfew_schema::setting(&key).filter(|_| is_ours);
    exact.map(|setting| setting.name).or_else(|| meant_restriction(&key))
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
        ("GUARD_RULES", Some("guard_rules")),
        ("BOARD_RULES", None),
        ("SESSION_TTL", None),
        ("ALLOWED_HOSTS", None),
        ("GRAFANA_ALLOWED_EMAILS", None),
        ("SPIN_BIN", None),
        ("CURFEW_DEMO_PASSWORD", None),
    ] {
        assert_eq!(misprefixed(name), meant, "{name}");
    }
}
