//! A tenant's settings, from the environment and `.env`, or from a tenants file.

pub mod env_file;
mod file;

pub use file::{DEFAULT_FILE, check_name, parse as parse_file};

use crate::{Global, files, output::wrong_call};
use anyhow::{Result, anyhow, bail};
use curfew_core::settings::{self, Group, Variables};
use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
};

pub const VARIABLE_PREFIX: &str = "SPIN_VARIABLE_";
/// Read by `curfew logto register`, and never given to a deployment.
pub const LOGTO_KEYS: [&str; 4] =
    ["logto_m2m_id", "logto_m2m_secret", "logto_endpoint", "logto_resource"];
pub const SECRET_KEYS: [&str; 6] = [
    "token_secrets",
    "local_users",
    "oidc_client_secret",
    "logto_webhook_secret",
    "introspection_secret",
    "logto_m2m_secret",
];

/// Where a value is kept, and so where a new one is written.
#[derive(Clone, PartialEq, Eq)]
pub enum Home {
    EnvFile,
    File(PathBuf),
    /// The process's environment, or the tenants file itself.
    Elsewhere,
}

#[derive(Clone)]
pub struct Setting {
    /// The error says why a secret could not be read. It matters only to commands that need it.
    pub value: Result<String, String>,
    /// Like `tenants.toml:12`.
    pub place: String,
    pub home: Home,
}

#[derive(Clone)]
pub struct Tenant {
    pub name: String,
    /// `None` for the tenant that the environment describes.
    pub file: Option<PathBuf>,
    pub settings: BTreeMap<String, Setting>,
}

impl Tenant {
    fn from_environment() -> Result<Self> {
        let mut settings = BTreeMap::new();
        for (name, setting) in env_file::environment(Path::new(env_file::NAME))? {
            let name = name.to_ascii_uppercase();
            let logto = name.strip_prefix("CURFEW_").filter(|key| key.starts_with("LOGTO_"));
            if let Some(key) = name.strip_prefix(VARIABLE_PREFIX).or(logto) {
                settings.insert(key.to_ascii_lowercase(), setting);
            }
        }
        Ok(Self { name: "environment".to_owned(), file: None, settings })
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

    pub fn set(&mut self, key: &str, value: String) {
        let place =
            self.settings.get(key).map_or_else(|| self.name.clone(), |old| old.place.clone());
        self.settings
            .insert(key.to_owned(), Setting { value: Ok(value), place, home: Home::Elsewhere });
    }

    pub fn group<G: Group>(&self) -> Result<G> {
        for name in G::NAMES {
            self.get(name)?;
        }
        G::parse(&self.readable()).map_err(|problem| anyhow!(self.locate(&problem)))
    }

    /// What a deployment is given.
    pub fn variables(&self) -> Result<BTreeMap<String, String>> {
        let keys = self.settings.keys().filter(|key| !LOGTO_KEYS.contains(&key.as_str()));
        keys.map(|key| Ok((key.clone(), self.get(key)?.unwrap_or_default().to_owned()))).collect()
    }

    /// Everything that would keep a deployment from being healthy, or from doing what was meant.
    pub fn problems(&self) -> Vec<String> {
        let names = settings::names();
        let mut problems: Vec<String> =
            names.iter().filter_map(|n| Some(self.get(n).err()?.to_string())).collect();
        let invalid = settings::problems(&self.readable());
        let invalid =
            invalid.iter().filter(|problem| self.get(settings::named_in(problem)).is_ok());
        problems.extend(invalid.map(|problem| self.locate(problem)));
        // Other names may be the user's own app's. But a misspelt `allowed_emails` lets everyone in.
        for (key, setting) in self.settings.iter().filter(|(key, _)| !names.contains(&key.as_str()))
        {
            if let Some(meant) = nearest(key, &names) {
                problems.push(format!(
                    "{}: `{key}` is not a setting. Did you mean `{meant}`?",
                    setting.place
                ));
            }
        }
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

    /// Changes a secret where it is kept. `change` is given the present value, read under a lock.
    pub fn update(
        &self,
        key: &str,
        change: impl FnOnce(&str) -> Result<String>,
    ) -> Result<PathBuf> {
        match (self.settings.get(key), &self.file) {
            (Some(Setting { home: Home::File(path), .. }), _) => {
                files::edit(path, |text| Ok(change(text.trim())? + "\n")).map(|()| path.clone())
            }
            (Some(Setting { home: Home::EnvFile, .. }) | None, None) => {
                let path = Path::new(env_file::NAME);
                files::edit(path, |text| env_file::update(text, &env_name(key), change))
                    .map(|()| path.to_owned())
            }
            (_, None) => Err(wrong_call(format!(
                "{} is set in the environment, which would hide a change to .env",
                env_name(key)
            ))),
            (_, Some(file)) => Err(wrong_call(format!(
                "{}: to have `{key}` written for you, put this under [tenants.{name}]: {key} = {{ file = \"secrets/{name}/{key}\" }}",
                file.display(),
                name = self.name
            ))),
        }
    }
}

pub fn env_name(key: &str) -> String {
    format!("{VARIABLE_PREFIX}{}", key.to_ascii_uppercase())
}

fn nearest<'a>(typed: &str, names: &[&'a str]) -> Option<&'a str> {
    let distances = names.iter().map(|name| (strsim::damerau_levenshtein(typed, name), *name));
    distances.min().filter(|(distance, _)| *distance <= 2).map(|(_, name)| name)
}

/// Every tenant that can be meant: the file's if one is named or asked for, or if the environment
/// describes none.
fn all(global: &Global, wants_file: bool) -> Result<Vec<Tenant>> {
    let path = global.tenants_file.as_deref().unwrap_or(Path::new(DEFAULT_FILE));
    if !wants_file && global.tenants_file.is_none() {
        let tenant = Tenant::from_environment()?;
        if tenant.get("public_url")?.is_some() || !path.exists() {
            return Ok(vec![tenant]);
        }
    }
    let tenants = file::parse(path, &files::read_text(path)?)?;
    if tenants.is_empty() {
        return Err(wrong_call(format!(
            "{} has no tenants; add one with `curfew init NAME`",
            path.display()
        )));
    }
    Ok(tenants)
}

/// With no names, all of them.
pub fn choose(tenants: &[Tenant], names: &[String]) -> Result<Vec<Tenant>> {
    let is_named = |tenant: &Tenant, name: &String| tenant.name.eq_ignore_ascii_case(name.trim());
    if let Some(name) =
        names.iter().find(|name| !tenants.iter().any(|tenant| is_named(tenant, name)))
    {
        return Err(wrong_call(format!("there is no tenant `{name}`; {}", known(tenants))));
    }
    let chosen =
        tenants.iter().filter(|t| names.is_empty() || names.iter().any(|name| is_named(t, name)));
    Ok(chosen.cloned().collect())
}

pub fn one(global: &Global, name: Option<&String>) -> Result<Tenant> {
    let tenants = all(global, name.is_some())?;
    let chosen = <[Tenant; 1]>::try_from(choose(&tenants, name.map_or(&[], std::slice::from_ref))?);
    let [tenant] = chosen.map_err(|_| wrong_call(format!("name a tenant; {}", known(&tenants))))?;
    Ok(tenant)
}

fn known(tenants: &[Tenant]) -> String {
    let names: Vec<&str> = tenants.iter().take(10).map(|tenant| tenant.name.as_str()).collect();
    format!("the file has {}{}", names.join(", "), if tenants.len() > 10 { ", …" } else { "" })
}

/// The tenants that a command works on.
#[derive(clap::Args)]
pub struct Selection {
    /// Tenants from the tenants file [default: the environment's, or else all]
    #[arg(value_name = "TENANT")]
    pub names: Vec<String>,
    /// Every tenant in the tenants file
    #[arg(long, conflicts_with = "names")]
    all: bool,
}

impl Selection {
    pub fn candidates(&self, global: &Global) -> Result<Vec<Tenant>> {
        all(global, self.all || !self.names.is_empty())
    }

    pub fn load(&self, global: &Global) -> Result<Vec<Tenant>> {
        choose(&self.candidates(global)?, &self.names)
    }
}
