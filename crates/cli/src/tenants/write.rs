//! Changing one tenant's secret where it is kept, and no other tenant's with it.

use super::{
    env_file,
    file::{self, DEFAULT_FILE},
    settings::env_name,
    tenant::{Entry, Location, Tenant},
};
use crate::{files, output::usage_error};
use anyhow::Result;
use std::path::{Path, PathBuf};

impl Tenant {
    /// `change` is given the present value, read under a lock.
    pub fn update(
        &self,
        key: &str,
        change: impl FnOnce(&str) -> Result<String>,
    ) -> Result<PathBuf> {
        let path = self.writable(key)?;
        files::edit(&path, |text| match self.file {
            Some(_) => Ok(change(text.trim())? + "\n"),
            None => env_file::update(text, &env_name(key), change),
        })?;
        files::warn_if_public(&path);
        Ok(path)
    }

    /// The file that `update` would change.
    pub fn writable(&self, key: &str) -> Result<PathBuf> {
        let name = &self.name;
        let own = format!("under [tenants.{name}]: {key} = {{ file = \"secrets/{name}/{key}\" }}");
        let problem = match (self.settings.get(key), &self.file) {
            (Some(Entry { location: Location::File(path), shared_with: None, .. }), _) => {
                return Ok(path.clone());
            }
            (
                Some(Entry {
                    location: Location::File(path), shared_with: Some(other), place, ..
                }),
                _,
            ) => {
                format!(
                    "{place}: {} is shared with {other}, which would change too. Put {{tenant}} in its path, or this {own}",
                    path.display()
                )
            }
            (Some(Entry { location: Location::EnvFile, .. }) | None, None) => {
                let Some((tenant, place)) = tenant_reading(&env_name(key)) else {
                    return Ok(env_file::NAME.into());
                };
                format!(
                    "{place}: {} is shared with the tenant {tenant}, which would change too. Give that tenant a file of its own",
                    env_name(key)
                )
            }
            (_, None) => format!(
                "{} is set in the environment, which would hide a change to .env",
                env_name(key)
            ),
            (_, Some(file)) => {
                format!("{}: to have `{key}` written for you, put this {own}", file.display())
            }
        };
        Err(usage_error(problem))
    }
}

/// A tenant of the file beside `.env` that reads this variable, and the place where it says so.
fn tenant_reading(variable: &str) -> Option<(String, String)> {
    let (path, location) = (Path::new(DEFAULT_FILE), Location::Variable(variable.to_owned()));
    file::parse(path, &files::read_text(path).ok()?).ok()?.into_iter().find_map(|tenant| {
        let setting = tenant.settings.into_values().find(|setting| setting.location == location)?;
        Some((tenant.name, setting.place))
    })
}
