//! Parses settings. `crates/schema` has the table of their names, defaults and readers.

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
pub use brand::{AccentColor, DisplayName, Image, Logo};
pub use lifetimes::Lifetimes;
pub use local_users::{LocalUser, LocalUsers};
pub use path_rules::{Access, PathRules, is_plain};
pub use provider::{
    ClientAuth, ClientSettings, LogoutHint, MaxAge, OutboundOrigins, Prompt, ProviderSettings,
};
pub use public_url::{PublicUrl, is_loopback, secure_url};
pub use secret::{ClientSecret, IntrospectionSecret, Secret, TokenSecrets, WebhookSecret};
pub use site::{DeviceBinding, SessionMode, Site};

use crate::{Code, Error, Result, platform::Millis};
use curfew_schema::{Group, Setting};

/// A type that is parsed from settings.
pub trait FromVariables: Sized {
    /// The groups of all the settings that `parse` reads.
    const GROUPS: &'static [Group];

    fn parse(variables: &Variables) -> Result<Self>;

    fn settings() -> impl Iterator<Item = &'static Setting> {
        Self::GROUPS.iter().flat_map(|group| group.settings())
    }
}

/// The raw text of variables, by their lower-case names.
#[derive(Clone, Default)]
pub struct Variables(Vec<(String, String)>);

impl Variables {
    /// The value, or else the table's default. An empty value counts as unset. Editors and secret
    /// stores add the byte-order marks and spaces that are trimmed here.
    pub fn get(&self, name: &str) -> Option<&str> {
        #[cfg(test)]
        tests::READ.with_borrow_mut(|read| read.insert(name.to_owned()));
        let is_padding = |c: char| c.is_whitespace() || c == '\u{feff}';
        let typed = self.0.iter().rfind(|(other, _)| other == name);
        let typed = typed.map(|(_, value)| value.trim_matches(is_padding));
        typed.filter(|value| !value.is_empty()).or_else(|| curfew_schema::setting(name)?.default())
    }

    pub fn set(&mut self, name: impl Into<String>, value: impl Into<String>) {
        self.0.push((name.into(), value.into()));
    }

    pub(crate) fn require(&self, name: &str) -> Result<&str> {
        self.get(name).ok_or_else(|| invalid(name, "is not set"))
    }

    /// One of a few words, in any letter case.
    fn choice<T: Copy>(&self, name: &str, choices: &[(&str, T)]) -> Result<T> {
        let typed = self.require(name)?;
        let found = choices.iter().find(|(word, _)| typed.eq_ignore_ascii_case(word));
        found.map(|(_, value)| *value).ok_or_else(|| {
            let words: Vec<&str> = choices.iter().map(|(word, _)| *word).collect();
            invalid(name, &format!("must be `{}`", words.join("` or `")))
        })
    }

    fn flag(&self, name: &str) -> Result<bool> {
        self.choice(name, &[("true", true), ("false", false)])
    }

    fn duration(&self, name: &str) -> Result<Millis> {
        let problem = "must be seconds, or a number with s, m, h or d, from 1s to 3650d";
        lifetimes::duration(self.require(name)?).ok_or_else(|| invalid(name, problem))
    }

    fn optional_duration(&self, name: &str) -> Result<Option<Millis>> {
        self.get(name).map(|_| self.duration(name)).transpose()
    }

    /// A name that people see.
    fn label(&self, name: &str) -> Result<Option<&str>> {
        match self.get(name) {
            Some(text) if text.chars().count() > 64 || text.contains(char::is_control) => {
                Err(invalid(name, "must be one line of at most 64 characters"))
            }
            text => Ok(text),
        }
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

/// What is wrong with a whole set of variables: one error for each wrong setting.
pub fn problems(variables: &Variables) -> Vec<Error> {
    let mut found: Vec<Error> = Vec::new();
    let mut checked = Vec::new();
    for Setting { group, .. } in curfew_schema::settings() {
        if !checked.contains(group) {
            checked.push(*group);
            for problem in problems_of(*group, variables.clone()) {
                if found.iter().all(|known| named_in(known) != named_in(&problem)) {
                    found.push(problem);
                }
            }
        }
    }
    found
}

/// A parser stops at its first error. So the wrong setting is given these values in turn, until the
/// parser accepts one and goes on to the next setting.
const STAND_INS: [&str; 3] = ["https://stand-in.invalid", "1s", ""];

fn problems_of(group: Group, mut variables: Variables) -> Vec<Error> {
    let mut found: Vec<Error> = Vec::new();
    while let Some(problem) = (parser_of(group).check)(&variables) {
        let tries = found.iter().filter(|known| named_in(known) == named_in(&problem)).count();
        let Some(stand_in) = STAND_INS.get(tries) else { break };
        variables.set(named_in(&problem), *stand_in);
        found.push(problem);
    }
    found
}

/// A `FromVariables`, as a value.
struct Parser {
    #[cfg(test)]
    groups: &'static [Group],
    check: fn(&Variables) -> Option<Error>,
}

fn parser_of(group: Group) -> Parser {
    fn of<T: FromVariables>() -> Parser {
        Parser {
            #[cfg(test)]
            groups: T::GROUPS,
            check: |variables| T::parse(variables).err(),
        }
    }
    match group {
        Group::PublicUrl => of::<PublicUrl>(),
        Group::Site => of::<Site>(),
        Group::TokenSecrets => of::<TokenSecrets>(),
        Group::LocalUsers => of::<LocalUsers>(),
        Group::DisplayName => of::<DisplayName>(),
        Group::Logo => of::<Logo>(),
        Group::AccentColor => of::<AccentColor>(),
        Group::Lifetimes => of::<Lifetimes>(),
        Group::DeviceBinding => of::<DeviceBinding>(),
        Group::Apps => of::<Apps>(),
        Group::TrustedProxies => of::<TrustedProxies>(),
        Group::IntrospectionSecret => of::<IntrospectionSecret>(),
        Group::Provider => of::<Option<ProviderSettings>>(),
        Group::OutboundOrigins => of::<OutboundOrigins>(),
        Group::Client => of::<ClientSettings>(),
        Group::ClientSecret => of::<ClientSecret>(),
        Group::Admission => of::<Admission>(),
        Group::Prompt => of::<Prompt>(),
        Group::MaxAge => of::<MaxAge>(),
        Group::LogoutHint => of::<LogoutHint>(),
        Group::WebhookSecret => of::<WebhookSecret>(),
    }
}

#[cfg(test)]
mod tests;
