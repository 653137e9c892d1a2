//! Every place that may hold a line which was meant for a tenant: `.env`, the process, the tenants file.

use crate::{
    files,
    tenants::{self, DEFAULT_FILE, Entry, Location, Tenant, env_file, is_setting, key_of},
};
use anyhow::Result;
use curfew_manifest::Manifest;
use std::path::Path;

type Lines = Vec<(String, Entry)>;

#[derive(Default)]
pub struct Sources {
    /// Each `.env`, and last the process's variables.
    pub(super) environments: Vec<Lines>,
    /// The tenants file's tenants.
    pub(super) tenants: Vec<Tenant>,
}

impl Sources {
    /// Reads the sources, which are the same for all tenants of one file.
    pub fn of(tenant: &Tenant) -> Result<Self> {
        let here = Path::new(env_file::NAME);
        let path = tenant.file.as_deref().unwrap_or(Path::new(DEFAULT_FILE));
        let beside = path.with_file_name(env_file::NAME);
        let split = |lines: Lines| -> (Lines, Lines) {
            lines.into_iter().partition(|(_, entry)| entry.location == Location::EnvFile)
        };
        let (in_file, in_process) = split(env_file::environment(&beside)?);
        let mut environments = vec![in_file, in_process];
        // Neither this `.env` nor, below, the tenants file is being served, so it need not be valid.
        if files::identity(here) != files::identity(&beside) {
            environments.insert(0, split(env_file::environment(here).unwrap_or_default()).0);
        }
        let tenants = read_tenants(path).unwrap_or_default();

        // What the tenants file asks for by name is in use.
        let locations =
            tenants.iter().flat_map(|tenant| tenant.settings.values()).map(|entry| &entry.location);
        for location in locations {
            if let Location::Variable(used) = location
                && (tenant.file.is_some() || key_of(used).is_none())
            {
                environments.iter_mut().for_each(|lines| lines.retain(|(name, _)| name != used));
            }
        }
        Ok(Self { environments, tenants })
    }

    /// The variables that may be this tenant's. An environment with another `public_url` is not.
    pub(super) fn lines_for(&self, tenant: &Tenant) -> Vec<&(String, Entry)> {
        let url = tenant.url();
        let is_anothers = |lines: &Lines| {
            let urls =
                lines.iter().filter(|(name, _)| key_of(name).as_deref() == Some("public_url"));
            urls.filter_map(|(_, entry)| entry.filled())
                .any(|text| tenants::parse_alone("public_url", text).ok() != url)
        };
        self.environments
            .iter()
            .filter(|lines| tenant.file.is_none() || !is_anothers(lines))
            .flatten()
            .collect()
    }

    /// A tenant from the file takes those of the app's own variables that it lacks from the process,
    /// as Spin would.
    pub fn add_app_variables(&self, tenant: &mut Tenant, manifest: &Manifest) {
        for (name, entry) in self.lines_for(tenant) {
            let key = key_of(name).filter(|key| manifest.declares(key) && !is_setting(key));
            if let (Some(key), Location::Process) = (key, &entry.location) {
                tenant.settings.entry(key).or_insert_with(|| entry.clone());
            }
        }
    }
}

fn read_tenants(path: &Path) -> Result<Vec<Tenant>> {
    let text = files::read_text(path)?;
    let tenants = tenants::parse_file(path, &text)?;
    if !tenants.is_empty() {
        return Ok(tenants);
    }
    // Defaults with no tenant below them apply to nobody, like a table with no `public_url`.
    tenants::parse_file(path, &files::appended(&text, "[tenants.NAME]"))
}
