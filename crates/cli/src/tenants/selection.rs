//! Which tenants a command is about.

use super::{DEFAULT_FILE, Tenant, file};
use crate::{Global, files, output::wrong_call};
use anyhow::Result;
use std::path::Path;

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

pub fn one_or_all(global: &Global, name: Option<&String>, every: bool) -> Result<Vec<Tenant>> {
    if every { all(global, true) } else { Ok(vec![one(global, name)?]) }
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
