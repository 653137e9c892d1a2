//! The names that a tenant's settings go by, and the text of a single setting.

use curfew_core::settings::{FromVariables, Variables};

pub const VARIABLE_PREFIX: &str = "SPIN_VARIABLE_";
const LOGTO_SECRET: &str = "logto_m2m_secret";
/// The settings that `curfew logto register` reads. A deployment is never given them.
pub const LOGTO_KEYS: [&str; 4] =
    ["logto_m2m_id", LOGTO_SECRET, "logto_endpoint", "logto_resource"];

/// The name of every setting that a tenant can have.
pub fn keys() -> impl Iterator<Item = &'static str> {
    curfew_schema::settings().map(|setting| setting.name).chain(LOGTO_KEYS)
}

/// Whether a name is one of Curfew's, and not one of the app's.
pub fn is_setting(key: &str) -> bool {
    keys().any(|known| known == key)
}

pub fn is_secret(key: &str) -> bool {
    key == LOGTO_SECRET || curfew_schema::setting(key).is_some_and(|setting| setting.is_secret)
}

pub fn env_name(key: &str) -> String {
    format!("{VARIABLE_PREFIX}{}", key.to_ascii_uppercase())
}

/// The variable that a name in the environment sets, if it has the prefix.
pub fn key_of(name: &str) -> Option<String> {
    Some(name.to_ascii_uppercase().strip_prefix(VARIABLE_PREFIX)?.to_ascii_lowercase())
}

/// Whether the components would read this as unset.
pub fn is_blank(value: &str) -> bool {
    value.chars().all(|c| c.is_whitespace() || c == '\u{feff}')
}

/// Parses one setting's text, with no other setting beside it.
pub fn parse_alone<G: FromVariables>(name: &str, text: &str) -> curfew_core::Result<G> {
    let mut variables = Variables::default();
    variables.set(name, text);
    G::parse(&variables)
}

/// Each secret in the text of `token_secrets`.
pub fn split_secrets(list: &str) -> impl Iterator<Item = String> {
    list.split([',', '\n']).map(str::trim).filter(|secret| !secret.is_empty()).map(str::to_owned)
}
