//! Settings, parsed in groups so that each component is granted only the variables it uses.

mod access;
mod apps;
mod brand;
mod lifetimes;
mod local_users;
mod path_rules;
mod provider;
mod public_url;
mod secret;
mod site;

pub use access::{Admission, TrustedProxies};
pub use apps::{App, Apps};
pub use brand::{AccentColor, Image, Logo};
pub use lifetimes::Lifetimes;
pub use local_users::{LocalUser, LocalUsers};
pub use path_rules::{Access, PathRules, is_plain};
pub use provider::{ClientAuth, OutboundOrigins, Prompt, ProviderSettings};
pub use public_url::{PublicUrl, is_loopback, secure_url};
pub use secret::{ClientSecret, IntrospectionSecret, Secret, TokenSecrets, WebhookSecret};
pub use site::{DeviceBinding, SessionMode, Site};

use crate::{Code, Error, Result, platform::Millis};

/// The settings that the first release's `spin.toml` grants to no component, and the value that each
/// has where it is not granted. What cannot be turned off there is not turned on.
pub const ADDED: [(&str, &str); 12] = [
    ("device_binding", ""),
    ("display_name", ""),
    ("logo", ""),
    ("accent_color", ""),
    ("app_origins", ""),
    ("session_idle_timeout", ""),
    ("oidc_recheck", "off"),
    ("oidc_recheck_grace", ""),
    ("oidc_max_age", ""),
    ("oidc_client_auth", ""),
    ("oidc_trust_email", ""),
    ("oidc_logout_hint", ""),
];

/// Variables that are read together.
pub trait Group: Sized {
    const NAMES: &'static [&'static str];
    fn parse(variables: &Variables) -> Result<Self>;
}

/// The raw text of variables, by their lower-case names.
#[derive(Clone, Default)]
pub struct Variables(Vec<(String, String)>);

impl Variables {
    /// An empty value counts as unset. Editors and secret stores add the marks and spaces trimmed here.
    pub fn get(&self, name: &str) -> Option<&str> {
        let (_, value) = self.0.iter().rfind(|(other, _)| other == name)?;
        Some(value.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}'))
            .filter(|v| !v.is_empty())
    }

    pub fn set(&mut self, name: impl Into<String>, value: impl Into<String>) {
        self.0.push((name.into(), value.into()));
    }

    pub(crate) fn require(&self, name: &str) -> Result<&str> {
        self.get(name).ok_or_else(|| invalid(name, "is not set"))
    }

    /// One of a few words, in any letter case. The first is the default.
    fn choice<T: Copy>(&self, name: &str, choices: &[(&str, T)]) -> Result<T> {
        let typed = self.get(name);
        let is_typed = |word: &str| typed.is_none_or(|typed| typed.eq_ignore_ascii_case(word));
        let found = choices.iter().find(|(word, _)| is_typed(word));
        found.map(|(_, value)| *value).ok_or_else(|| {
            let words: Vec<&str> = choices.iter().map(|(word, _)| *word).collect();
            invalid(name, &format!("must be `{}`", words.join("` or `")))
        })
    }

    fn flag(&self, name: &str, default: bool) -> Result<bool> {
        let choices =
            [default, !default].map(|value| (if value { "true" } else { "false" }, value));
        self.choice(name, &choices)
    }

    fn duration(&self, name: &str) -> Result<Option<Millis>> {
        let problem = "must be seconds, or a number with s, m, h or d, from 1s to 3650d";
        let parse = |text| lifetimes::duration(text).ok_or_else(|| invalid(name, problem));
        self.get(name).map(parse).transpose()
    }
}

/// Names the setting and never its value: these sentences are served to anyone who asks.
pub fn invalid(name: &str, problem: &str) -> Error {
    Code::Misconfigured.because(format!("The setting `{name}` {problem}."))
}

/// The setting that a problem from `problems` is about.
pub fn named_in(problem: &Error) -> &str {
    problem.description.split('`').nth(1).unwrap_or_default()
}

type Check = (&'static [&'static str], fn(&Variables) -> Option<Error>);

const fn check<G: Group>() -> Check {
    (G::NAMES, |variables| G::parse(variables).err())
}

const GROUPS: [Check; 16] = [
    check::<Site>(),
    check::<Apps>(),
    check::<DeviceBinding>(),
    check::<Logo>(),
    check::<AccentColor>(),
    check::<TokenSecrets>(),
    check::<Lifetimes>(),
    check::<LocalUsers>(),
    check::<Option<ProviderSettings>>(),
    check::<ClientSecret>(),
    check::<OutboundOrigins>(),
    check::<Prompt>(),
    check::<Admission>(),
    check::<TrustedProxies>(),
    check::<WebhookSecret>(),
    check::<IntrospectionSecret>(),
];

/// The name of every setting, once.
pub fn names() -> Vec<&'static str> {
    let mut names = Vec::new();
    for name in GROUPS.iter().flat_map(|(names, _)| *names) {
        if !names.contains(name) {
            names.push(*name);
        }
    }
    names
}

/// What is wrong with a whole set of variables.
pub fn problems(variables: &Variables) -> Vec<Error> {
    let mut found: Vec<Error> = Vec::new();
    for problem in GROUPS.iter().filter_map(|(_, check)| check(variables)) {
        // Two groups may read one setting.
        if found.iter().all(|known| known.description != problem.description) {
            found.push(problem);
        }
    }
    found
}

#[cfg(test)]
mod tests;
