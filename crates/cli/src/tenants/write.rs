//! Changing one tenant's secret where it is kept, and no other tenant's with it.

use super::{DEFAULT_FILE, Home, Setting, Tenant, env_file, env_name, file};
use crate::{files, output::wrong_call};
use anyhow::Result;
use std::{
    collections::BTreeMap,
    ffi::OsString,
    path::{Path, PathBuf},
};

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
            (Some(Setting { home: Home::File(path), shared_with: None, .. }), _) => {
                return Ok(path.clone());
            }
            (Some(Setting { home: Home::File(path), shared_with: Some(other), place, .. }), _) => {
                format!(
                    "{place}: {} is shared with {other}, which would change too. Put {{tenant}} in its path, or this {own}",
                    path.display()
                )
            }
            (Some(Setting { home: Home::EnvFile, .. }) | None, None) => {
                let Some((tenant, place)) = borrower(&env_name(key)) else {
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
        Err(wrong_call(problem))
    }
}

/// A tenant of the file beside `.env` that reads this variable, and the place where it says so.
fn borrower(variable: &str) -> Option<(String, String)> {
    let (path, home) = (Path::new(DEFAULT_FILE), Home::Variable(variable.to_owned()));
    file::parse(path, &files::read_text(path).ok()?).ok()?.into_iter().find_map(|tenant| {
        let setting = tenant.settings.into_values().find(|setting| setting.home == home)?;
        Some((tenant.name, setting.place))
    })
}

/// Fills in `shared_with`.
pub(super) fn mark_shared(tenants: &mut [Tenant]) {
    let mut readers: BTreeMap<OsString, Vec<(String, &mut Setting)>> = BTreeMap::new();
    for tenant in tenants {
        for (key, setting) in &mut tenant.settings {
            let home = match &setting.home {
                Home::File(path) => files::identity(path).into(),
                Home::Variable(name) => name.into(),
                _ => continue,
            };
            readers.entry(home).or_default().push((format!("`{key}` of {}", tenant.name), setting));
        }
    }
    for group in readers.values_mut() {
        let [(first, setting), rest @ ..] = group.as_mut_slice() else { continue };
        setting.shared_with = rest.first().map(|(second, _)| second.clone());
        rest.iter_mut().for_each(|(_, setting)| setting.shared_with = Some(first.clone()));
    }
}
