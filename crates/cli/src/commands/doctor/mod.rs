//! `curfew doctor`: what can be learnt about a tenant with no admin rights and no cookies.

mod binding;
mod callback;
mod deployment;
mod forced;
mod provider;
mod request;
mod tenant;
mod uri;
mod verdict;
mod warnings;

use crate::{
    checks::{Config, Sources},
    deploy::app,
    manifest,
    options::Global,
    report,
    tenants::{Selection, Tenant},
};
use anyhow::Result;
use curfew_core::settings::{ClientSettings, MaxAge, ProviderSettings};
use provider::Provider;
use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
    sync::OnceLock,
};
use tenant::TenantCheck;

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  curfew doctor
  curfew doctor acme-prod acme-staging
  curfew doctor --all --json --skip-deployment

Each check passes, fails, or cannot tell. The exit code is 1 if any failed. The last line says
whether anyone can sign in, as far as that can be seen without a password.")]
pub struct Args {
    #[command(flatten)]
    selection: Selection,
    /// Leave out the checks of the live deployment, as before the first one
    #[arg(long)]
    skip_deployment: bool,
    /// The app whose manifest is checked: a folder or a spin.toml [default: as for `curfew up`]
    #[arg(long, value_name = "DIR")]
    from: Option<PathBuf>,
}

pub fn run(global: &Global, args: &Args) -> Result<bool> {
    let tenants = args.selection.load(global)?;
    let Some(first) = tenants.first() else { return Ok(true) };
    let sources = Sources::of(first)?;
    let path = app::locate(args.from.as_deref())?;
    let manifest = path.as_deref().map(manifest::read).transpose()?;
    // One that was only found beside this program may not be the one that is deployed.
    let is_deployed = args.from.is_some() || path.as_deref().is_some_and(Path::is_relative);
    let web = global.web();
    // Tenants often share a provider, whose documents are then fetched once.
    let providers: BTreeMap<_, _> =
        tenants.iter().filter_map(provider_of).map(|p| (p.issuer, OnceLock::new())).collect();
    let reports = report::in_parallel(&tenants, |tenant| {
        let provider = provider_of(tenant).and_then(|settings| {
            let provider =
                providers.get(&settings.issuer)?.get_or_init(|| Provider::fetch(&web, &settings));
            Some((settings, provider))
        });
        let mut tenant = tenant.clone();
        if let Some(manifest) = &manifest {
            sources.add_app_variables(&mut tenant, manifest);
        }
        let mut config = Config::new(&tenant, manifest.as_ref(), &sources);
        config.is_manifest_guessed = !is_deployed;
        let (tenant, skip_deployment) = (tenant.clone(), args.skip_deployment);
        TenantCheck { web: &web, tenant, config, provider, skip_deployment }.run()
    });
    Ok(report::print(&reports, global.json))
}

fn provider_of(tenant: &Tenant) -> Option<ProviderSettings> {
    tenant
        .group::<ClientSettings>()
        .and(tenant.group::<MaxAge>())
        .and(tenant.group())
        .ok()
        .flatten()
}
