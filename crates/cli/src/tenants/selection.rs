//! Which tenants a command is about.

use super::{
    env_file,
    file::{self, DEFAULT_FILE},
    tenant::Tenant,
};
use crate::{files, options::Global, output::usage_error};
use anyhow::Result;
use std::path::Path;

/// Every tenant that can be meant: the file's if `wants_file`, or if the environment describes none.
fn candidates(global: &Global, wants_file: bool) -> Result<Vec<Tenant>> {
    let path = global.tenants_file.as_deref().unwrap_or(Path::new(DEFAULT_FILE));
    if !wants_file && global.tenants_file.is_none() {
        let tenant = Tenant::from_environment(env_file::environment(Path::new(env_file::NAME))?);
        if tenant.get("public_url")?.is_some() || !path.exists() {
            return Ok(vec![tenant]);
        }
    }
    let tenants = file::parse(path, &files::read_text(path)?)?;
    if tenants.is_empty() {
        return Err(usage_error(format!(
            "{} has no tenants; add one with `curfew init NAME`",
            path.display()
        )));
    }
    Ok(tenants)
}

/// The tenants with these names, or all of them if there are no names.
pub fn choose(tenants: &[Tenant], names: &[String]) -> Result<Vec<Tenant>> {
    let is_named = |tenant: &Tenant, name: &String| tenant.name.eq_ignore_ascii_case(name.trim());
    if let Some(name) =
        names.iter().find(|name| !tenants.iter().any(|tenant| is_named(tenant, name)))
    {
        return Err(usage_error(format!("there is no tenant `{name}`; {}", known(tenants))));
    }
    let chosen =
        tenants.iter().filter(|t| names.is_empty() || names.iter().any(|name| is_named(t, name)));
    Ok(chosen.cloned().collect())
}

pub fn one(global: &Global, name: Option<&String>) -> Result<Tenant> {
    let tenants = candidates(global, name.is_some())?;
    let chosen = <[Tenant; 1]>::try_from(choose(&tenants, name.map_or(&[], std::slice::from_ref))?);
    let [tenant] =
        chosen.map_err(|_| usage_error(format!("name a tenant; {}", known(&tenants))))?;
    Ok(tenant)
}

/// What `--all` stands for: the tenants file's tenants, or with no such file the environment's one.
pub fn all(global: &Global) -> Result<Vec<Tenant>> {
    // A link that leads nowhere is an error, and not a missing file.
    let tenants = candidates(global, Path::new(DEFAULT_FILE).symlink_metadata().is_ok())?;
    match tenants.as_slice() {
        [only] if only.file.is_none() && only.filled("public_url").is_none() => {
            Err(usage_error(format!(
                "there is no {DEFAULT_FILE} here, and neither .env nor the environment sets `public_url`. Give --tenants the tenants file"
            )))
        }
        _ => Ok(tenants),
    }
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
    /// Every tenant in the tenants file, or else the environment's
    #[arg(long, conflicts_with = "names")]
    all: bool,
}

impl Selection {
    pub fn candidates(&self, global: &Global) -> Result<Vec<Tenant>> {
        if self.all { all(global) } else { candidates(global, !self.names.is_empty()) }
    }

    pub fn load(&self, global: &Global) -> Result<Vec<Tenant>> {
        choose(&self.candidates(global)?, &self.names)
    }
}
