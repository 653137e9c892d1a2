//! A tenant's settings, from the environment and `.env`, or from a tenants file.

mod clash;
pub mod env_file;
mod file;
mod selection;
mod write;

pub use clash::Clash;
pub use file::{DEFAULT_FILE, check_name, parse as parse_file, shouted};
pub use selection::{Selection, choose, one, one_or_all};

use anyhow::{Result, anyhow, bail};
use curfew_core::settings::{self, FromVariables, Variables};
use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
};

pub const VARIABLE_PREFIX: &str = "SPIN_VARIABLE_";
/// Read by `curfew logto register`, and never given to a deployment.
pub const LOGTO_KEYS: [&str; 4] =
    ["logto_m2m_id", "logto_m2m_secret", "logto_endpoint", "logto_resource"];

/// The name of every setting of a deployment.
pub fn names() -> Vec<&'static str> {
    curfew_schema::settings().map(|setting| setting.name).collect()
}

/// The name of every setting whose value must not be shown.
pub fn secret_keys() -> Vec<&'static str> {
    let secrets = curfew_schema::settings().filter(|setting| setting.is_secret);
    secrets.map(|setting| setting.name).chain(["logto_m2m_secret"]).collect()
}

/// Parses one setting's text, with no other setting beside it.
pub fn parse_alone<G: FromVariables>(name: &str, text: &str) -> curfew_core::Result<G> {
    let mut variables = Variables::default();
    variables.set(name, text);
    G::parse(&variables)
}

/// Where a value is kept, and so where a new one is written.
#[derive(Clone, PartialEq, Eq)]
pub enum Home {
    EnvFile,
    File(PathBuf),
    /// A variable that the tenants file names.
    Variable(String),
    Process,
    /// The tenants file itself, or nowhere.
    Elsewhere,
}

#[derive(Clone)]
pub struct Setting {
    /// The error says why a secret could not be read. It matters only to commands that need it.
    pub value: Result<String, String>,
    /// Like `tenants.toml:12`.
    pub place: String,
    pub home: Home,
    /// Another setting of the tenants file with the same home, like "`local_users` of acme".
    pub shared_with: Option<String>,
    /// Whether it stands in place of a filled line under `[defaults]`.
    pub overrides_default: bool,
}

impl Setting {
    fn new(value: Result<String, String>, place: String, home: Home) -> Self {
        Self { value, place, home, shared_with: None, overrides_default: false }
    }

    /// `None` if it is blank or cannot be read.
    pub fn filled(&self) -> Option<&str> {
        self.value.as_deref().ok().filter(|value| !is_blank(value)).map(str::trim)
    }
}

#[derive(Clone)]
pub struct Tenant {
    pub name: String,
    /// `None` for the tenant that the environment describes.
    pub file: Option<PathBuf>,
    pub settings: BTreeMap<String, Setting>,
    /// With another tenant of its file.
    pub clash: Option<Clash>,
}

impl Tenant {
    fn from_environment() -> Result<Self> {
        let mut settings = BTreeMap::new();
        for (name, setting) in env_file::environment(Path::new(env_file::NAME))? {
            let lower = name.to_ascii_lowercase();
            let logto = lower.strip_prefix("curfew_");
            let logto = logto.filter(|key| key.starts_with("logto_") && is_setting(key));
            if let Some(key) = key_of(&name).or(logto.map(str::to_owned)) {
                settings.insert(key, setting);
            }
        }
        Ok(Self { name: "environment".to_owned(), file: None, settings, clash: None })
    }

    pub fn get(&self, key: &str) -> Result<Option<&str>> {
        match self.settings.get(key) {
            None => Ok(None),
            Some(Setting { value: Ok(value), .. }) => {
                Ok(Some(value.trim()).filter(|v| !v.is_empty()))
            }
            Some(Setting { value: Err(why), place, .. }) => bail!("{place}: `{key}`: {why}"),
        }
    }

    pub fn filled(&self, key: &str) -> Option<&str> {
        self.settings.get(key)?.filled()
    }

    pub fn set(&mut self, key: &str, value: String) {
        let place =
            self.settings.get(key).map_or_else(|| self.name.clone(), |old| old.place.clone());
        self.settings.insert(key.to_owned(), Setting::new(Ok(value), place, Home::Elsewhere));
    }

    pub fn group<G: FromVariables>(&self) -> Result<G> {
        for setting in G::settings() {
            self.get(setting.name)?;
        }
        G::parse(&self.readable()).map_err(|problem| anyhow!(self.locate(&problem)))
    }

    /// What a deployment is given.
    pub fn variables(&self) -> Result<BTreeMap<String, String>> {
        let keys = self.settings.keys().filter(|key| !LOGTO_KEYS.contains(&key.as_str()));
        keys.map(|key| Ok((key.clone(), self.get(key)?.unwrap_or_default().to_owned()))).collect()
    }

    /// Everything that would keep a deployment from being healthy.
    pub fn problems(&self) -> Vec<String> {
        let names = names();
        let mut problems: Vec<String> =
            names.iter().filter_map(|n| Some(self.get(n).err()?.to_string())).collect();
        let invalid = settings::problems(&self.readable());
        let invalid =
            invalid.iter().filter(|problem| self.get(settings::named_in(problem)).is_ok());
        problems.extend(invalid.map(|problem| self.locate(problem)));
        problems.extend(self.describe_clash());
        problems.dedup();
        problems
    }

    fn readable(&self) -> Variables {
        let mut variables = Variables::default();
        for (key, setting) in &self.settings {
            variables.set(key, setting.value.as_deref().unwrap_or_default());
        }
        variables
    }

    fn locate(&self, problem: &curfew_core::Error) -> String {
        let key = settings::named_in(problem);
        match (self.settings.get(key), &self.file) {
            (Some(setting), _) => format!("{}: {problem}", setting.place),
            (None, Some(file)) => {
                format!("{}: {problem} Set it under [tenants.{}].", file.display(), self.name)
            }
            (None, None) => {
                format!("{problem} Set {}, in the environment or in .env.", env_name(key))
            }
        }
    }
}

pub fn env_name(key: &str) -> String {
    format!("{VARIABLE_PREFIX}{}", key.to_ascii_uppercase())
}

/// The variable that a name in the environment sets, if it has the prefix.
pub fn key_of(name: &str) -> Option<String> {
    Some(name.to_ascii_uppercase().strip_prefix(VARIABLE_PREFIX)?.to_ascii_lowercase())
}

/// Whether a name is one of Curfew's, and not one of the app's.
pub fn is_setting(key: &str) -> bool {
    names().contains(&key) || LOGTO_KEYS.contains(&key)
}

/// Whether the components would read this as unset.
pub fn is_blank(value: &str) -> bool {
    value.chars().all(|c| c.is_whitespace() || c == '\u{feff}')
}
