//! A tenant: its settings, and where each one was found.

use super::settings::{LOGTO_KEYS, env_name, is_blank, key_of, keys, parse_alone};
use crate::output::usage_error;
use anyhow::{Result, anyhow, bail};
use curfew_core::settings::{FromVariables, PublicUrl, Variables, named_in, problems};
use curfew_schema::Group;
use std::{collections::BTreeMap, path::PathBuf};

/// Where a value is kept, and so where a new one is written.
#[derive(Clone, PartialEq, Eq)]
pub enum Location {
    EnvFile,
    File(PathBuf),
    /// A variable that the tenants file names.
    Variable(String),
    Process,
    /// The tenants file itself, or nowhere.
    Elsewhere,
}

/// One value from a settings file or the environment.
#[derive(Clone)]
pub struct Entry {
    /// The error says why a secret could not be read. It matters only to commands that need it.
    pub value: Result<String, String>,
    /// Like `tenants.toml:12`.
    pub place: String,
    pub location: Location,
    /// Another setting of the tenants file with the same location, like "`local_users` of acme".
    pub shared_with: Option<String>,
    /// Whether it stands in place of a filled line under `[defaults]`.
    pub overrides_default: bool,
}

impl Entry {
    pub(super) fn new(value: Result<String, String>, place: String, location: Location) -> Self {
        Self { value, place, location, shared_with: None, overrides_default: false }
    }

    /// `None` if it is blank or cannot be read.
    pub fn filled(&self) -> Option<&str> {
        self.value.as_deref().ok().filter(|value| !is_blank(value)).map(str::trim)
    }
}

/// What a tenant has in common with another tenant of its file, whose name this holds.
#[derive(Clone)]
pub enum Conflict {
    Url(String),
    Cookies(String),
}

#[derive(Clone)]
pub struct Tenant {
    pub name: String,
    /// `None` for the tenant that the environment describes.
    pub file: Option<PathBuf>,
    pub settings: BTreeMap<String, Entry>,
    pub conflict: Option<Conflict>,
}

impl Tenant {
    pub fn new(name: &str, file: Option<PathBuf>, settings: BTreeMap<String, Entry>) -> Self {
        Self { name: name.to_owned(), file, settings, conflict: None }
    }

    /// The tenant that these environment variables describe. The last of a name counts.
    pub fn from_environment(variables: Vec<(String, Entry)>) -> Self {
        let settings = variables.into_iter().filter_map(|(name, entry)| {
            let is_it = |key: &&str| name.eq_ignore_ascii_case(&format!("curfew_{key}"));
            let logto =
                keys().filter(|key| key.starts_with("logto_")).find(is_it).map(str::to_owned);
            Some((key_of(&name).or(logto)?, entry))
        });
        Self::new("environment", None, settings.collect())
    }

    pub fn get(&self, key: &str) -> Result<Option<&str>> {
        match self.settings.get(key) {
            None => Ok(None),
            Some(Entry { value: Ok(value), .. }) => {
                Ok(Some(value.trim()).filter(|v| !v.is_empty()))
            }
            Some(Entry { value: Err(why), place, .. }) => bail!("{place}: `{key}`: {why}"),
        }
    }

    pub fn filled(&self, key: &str) -> Option<&str> {
        self.settings.get(key)?.filled()
    }

    /// The tenant's `public_url`, if it is valid.
    pub fn url(&self) -> Option<PublicUrl> {
        parse_alone("public_url", self.filled("public_url")?).ok()
    }

    pub fn set(&mut self, key: &str, value: String) {
        let place =
            self.settings.get(key).map_or_else(|| self.name.clone(), |old| old.place.clone());
        self.settings.insert(key.to_owned(), Entry::new(Ok(value), place, Location::Elsewhere));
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
        let unreadable = curfew_schema::settings().filter_map(|each| self.get(each.name).err());
        let mut problems: Vec<_> = unreadable.map(|error| error.to_string()).collect();
        problems.extend(self.invalid_values().iter().map(|problem| self.locate(problem)));
        problems.extend(self.describe_conflict());
        problems.dedup();
        problems
    }

    /// Whether a setting in one of these groups is invalid.
    pub fn has_invalid(&self, groups: &[Group]) -> bool {
        let problems = self.invalid_values();
        let mut invalid = problems.iter().filter_map(|each| curfew_schema::setting(named_in(each)));
        invalid.any(|setting| groups.contains(&setting.group))
    }

    /// A secret that cannot be read here is left out. It may be right where the tenant is deployed.
    fn invalid_values(&self) -> Vec<curfew_core::Error> {
        let mut invalid = problems(&self.readable());
        invalid.retain(|problem| self.get(named_in(problem)).is_ok());
        invalid
    }

    fn describe_conflict(&self) -> Option<String> {
        let (name, place) = (&self.name, &self.settings.get("public_url")?.place);
        Some(match self.conflict.as_ref()? {
            Conflict::Url(other) => format!(
                "{place}: {name} and {other} have the same `public_url`, which names a tenant in tokens and in the store. Give each tenant its own URL."
            ),
            Conflict::Cookies(other) => format!(
                "{place}: {name} and {other} are on one host, and their cookies and browser storage would have the same names. Give each its own `app_name`."
            ),
        })
    }

    pub fn refuse_conflict(&self) -> Result<()> {
        self.describe_conflict().map_or(Ok(()), |problem| Err(usage_error(problem)))
    }

    fn readable(&self) -> Variables {
        let mut variables = Variables::default();
        for (key, setting) in &self.settings {
            variables.set(key, setting.value.as_deref().unwrap_or_default());
        }
        variables
    }

    fn locate(&self, problem: &curfew_core::Error) -> String {
        let key = named_in(problem);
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
