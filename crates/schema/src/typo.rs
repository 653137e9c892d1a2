//! Recognises a name that was meant to be one of Curfew's. A restriction under a wrong name is
//! ignored, and so admits everyone.
//!
//! The components use only the known typos: a visitor's own query parameters must stay harmless, and
//! the guard cannot list its variables. The command sees every name that an operator wrote, so it
//! also judges by edit distance and by the words in a name.

use crate::{GUARD_ROLE, GUARD_RULES, settings};
use strsim::damerau_levenshtein;

/// The query parameter with which a proxy requires a role.
pub const ROLE_PARAMETER: &str = "role";

/// The wrong spellings of `name` that nobody uses for anything else.
pub fn known(name: &str) -> &'static [&'static str] {
    match name {
        GUARD_ROLE => &["guard_roles", "guardrole", "guard_rol"],
        GUARD_RULES => &["guard_rule", "guard_paths", "guard_any_role"],
        // The last two are oauth2-proxy's.
        ROLE_PARAMETER => &[
            "roles",
            "rol",
            "roel",
            "rloe",
            "orle",
            "rolle",
            "any_roles",
            "all_roles",
            "has_role",
            "need_role",
            "with_role",
            "guard_role",
            "require_role",
            "requires_role",
            "required_role",
            "required_group",
            "allowed_roles",
            "allowed_groups",
            "allowed_emails",
        ],
        _ => &[],
    }
}

/// Whether `typed` is a known typo of `name`. Letter case, a plural and all but letters are ignored.
pub fn is_known(typed: &str, name: &str) -> bool {
    // From the end, where the plural is. Most names differ at once, and nothing is allocated.
    fn letters(text: &str) -> impl Iterator<Item = u8> {
        let letters = text.bytes().rev().filter(u8::is_ascii_alphabetic);
        letters.map(|letter| letter.to_ascii_lowercase()).skip_while(|letter| *letter == b's')
    }
    known(name).iter().any(|typo| letters(typo).eq(letters(typed)))
}

/// Whether at most this many edits turn `typed` into `name`.
pub fn is_within(edits: usize, typed: &str, name: &str) -> bool {
    damerau_levenshtein(typed, name) <= edits
}

/// The closest of `names`, if at most two edits turn `typed` into it.
pub fn nearest<'a>(typed: &str, names: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let close = names.into_iter().filter(|name| is_within(2, typed, name));
    close.min_by_key(|name| (damerau_levenshtein(typed, name), *name))
}

/// The guard's variable that `typed` is, or was meant to be.
pub fn guard_variable(typed: &str) -> Option<&'static str> {
    let typed = typed.to_ascii_lowercase();
    let has_word = |word: &str| typed.split(['_', '-']).any(|part| is_within(1, part, word));
    let is_guards = (has_word("guard") && ["role", "rules", "paths"].into_iter().any(has_word))
        || typed.starts_with("guardrole")
        || is_within(1, &typed, GUARD_ROLE);
    let is_rules = contains_any(&typed, &["rule", "path", "any"]);
    is_guards.then_some(if is_rules { GUARD_RULES } else { GUARD_ROLE })
}

/// The setting or guard's variable that an unknown lower-case name was meant to be.
pub fn variable(typed: &str) -> Option<&'static str> {
    let has = |stems: &[&str]| contains_any(typed, stems);
    let by_meaning = if !has(&["allow", "require", "whitelist", "permit", "restrict"]) {
        None
    } else if has(&["role", "group"]) {
        Some("required_role")
    } else {
        has(&["mail", "domain", "user", "address"]).then_some("allowed_emails")
    };
    guard_variable(typed).or(nearest(typed, settings().map(|each| each.name))).or(by_meaning)
}

fn contains_any(text: &str, stems: &[&str]) -> bool {
    stems.iter().any(|stem| text.contains(stem))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_visitors_parameter_is_not_taken_for_a_role() {
        for typed in ["Role", "role[]", "ROLESS", "rloe", "any-role", "allowedGroup", "é role 2"] {
            assert!(is_known(typed, ROLE_PARAMETER), "{typed}");
        }
        for typed in ["rule", "mode", "roll", "sole", "role_id", "group", "parole", "s", ""] {
            assert!(!is_known(typed, ROLE_PARAMETER), "{typed}");
        }
    }

    #[test]
    fn the_command_recognises_each_typo_that_the_guard_refuses() {
        for name in [GUARD_ROLE, GUARD_RULES] {
            let meant: Vec<_> = known(name).iter().map(|typo| guard_variable(typo)).collect();
            assert_eq!(meant, [Some(name); 3]);
        }
    }

    #[test]
    fn an_unknown_variable_is_matched_by_spelling_or_by_meaning() {
        for (typed, meant) in [
            ("sesion_tll", Some("session_ttl")),
            ("oidc_origin5", Some("oidc_origin")),
            ("gaurd_required_role", Some(GUARD_ROLE)),
            ("permitted_groups", Some("required_role")),
            ("domain_whitelist", Some("allowed_emails")),
            ("guard_mode", None),
            ("safeguard_role", None),
            ("allowed_hosts", None),
        ] {
            assert_eq!(variable(typed), meant, "{typed}");
        }
    }
}
