//! What lies around a tenant, and may hold a line that was meant for it.

use crate::{
    deploy::manifest::Manifest,
    files,
    tenants::{self, DEFAULT_FILE, Home, Setting, Tenant, env_file, is_setting, key_of},
};
use anyhow::Result;
use curfew_core::settings::PublicUrl;
use std::path::Path;

type Lines = Vec<(String, Setting)>;

pub struct Surroundings {
    /// Each `.env`, and last the process's variables.
    sources: Vec<Lines>,
    /// The tenants file's tenants.
    pub(super) neighbours: Vec<(Tenant, Option<PublicUrl>)>,
}

impl Surroundings {
    /// They are the same for all tenants of one file.
    pub fn of(tenant: &Tenant) -> Result<Self> {
        let here = Path::new(env_file::NAME);
        let path = tenant.file.as_deref().unwrap_or(Path::new(DEFAULT_FILE));
        let beside = path.with_file_name(env_file::NAME);
        let split = |lines: Lines| -> (Lines, Lines) {
            lines.into_iter().partition(|(_, setting)| setting.home == Home::EnvFile)
        };
        let (in_file, in_process) = split(env_file::environment(&beside)?);
        let mut sources = vec![in_file, in_process];
        // Neither this `.env` nor, below, the tenants file is being served, so it need not be sound.
        if files::identity(here) != files::identity(&beside) {
            sources.insert(0, split(env_file::environment(here).unwrap_or_default()).0);
        }
        let neighbours = neighbours(path).unwrap_or_default();

        // What the tenants file asks for by name is in use.
        let homes = neighbours
            .iter()
            .flat_map(|tenant| tenant.settings.values())
            .map(|setting| &setting.home);
        for home in homes {
            if let Home::Variable(used) = home
                && (tenant.file.is_some() || key_of(used).is_none())
            {
                sources.iter_mut().for_each(|lines| lines.retain(|(name, _)| name != used));
            }
        }
        let with_url = |tenant: Tenant| {
            let url = url_of(&tenant);
            (tenant, url)
        };
        Ok(Self { sources, neighbours: neighbours.into_iter().map(with_url).collect() })
    }

    /// A source with a `public_url` of its own describes another tenant than the file's.
    pub(super) fn lines_for(&self, tenant: &Tenant) -> Vec<&(String, Setting)> {
        let url = url_of(tenant);
        let is_anothers = |lines: &Lines| {
            let urls =
                lines.iter().filter(|(name, _)| key_of(name).as_deref() == Some("public_url"));
            urls.filter_map(|(_, setting)| setting.filled()).any(|text| parse_url(text) != url)
        };
        self.sources
            .iter()
            .filter(|lines| tenant.file.is_none() || !is_anothers(lines))
            .flatten()
            .collect()
    }

    /// A tenant from the file takes those of the app's own variables that it lacks from the process,
    /// as Spin would.
    pub fn lend_app_variables(&self, tenant: &mut Tenant, manifest: &Manifest) {
        for (name, setting) in self.lines_for(tenant) {
            let key = key_of(name).filter(|key| manifest.declares(key) && !is_setting(key));
            if let (Some(key), Home::Process) = (key, &setting.home) {
                tenant.settings.entry(key).or_insert_with(|| setting.clone());
            }
        }
    }
}

fn neighbours(path: &Path) -> Result<Vec<Tenant>> {
    let text = files::read_text(path)?;
    let tenants = tenants::parse_file(path, &text)?;
    if !tenants.is_empty() {
        return Ok(tenants);
    }
    // Defaults with no tenant below them apply to nobody, like a table with no `public_url`.
    tenants::parse_file(path, &files::appended(&text, "[tenants.NAME]"))
}

pub(super) fn url_of(tenant: &Tenant) -> Option<PublicUrl> {
    parse_url(tenant.filled("public_url")?)
}

fn parse_url(text: &str) -> Option<PublicUrl> {
    tenants::parse_alone("public_url", text).ok()
}
