//! `curfew doctor`: what can be learnt about a tenant with no admin rights and no cookies.

mod binding;
mod callback;
mod cautions;
mod deployment;
mod forced;
mod provider;
mod request;
mod tenant;
mod uri;
mod verdict;

use crate::{
    Global,
    deploy::{app, manifest::Manifest},
    report,
    slips::Surroundings,
    tenants::{Selection, Tenant},
};
use anyhow::Result;
use cautions::Rules;
use curfew_core::settings::{ClientSettings, MaxAge, ProviderSettings};
use provider::Survey;
use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
    sync::OnceLock,
};
use tenant::Examination;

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
    let around = Surroundings::of(first)?;
    let path = app::locate(args.from.as_deref())?;
    let manifest = path.as_deref().map(Manifest::read).transpose()?;
    // One that was only found beside this program may not be the one that is deployed.
    let is_deployed = args.from.is_some() || path.as_deref().is_some_and(Path::is_relative);
    let web = global.web();
    // Tenants often share a provider, which is then surveyed once.
    let surveys: BTreeMap<_, _> =
        tenants.iter().filter_map(provider_of).map(|p| (p.issuer, OnceLock::new())).collect();
    let reports = report::in_parallel(&tenants, |tenant| {
        let provider = provider_of(tenant).and_then(|settings| {
            let survey =
                surveys.get(&settings.issuer)?.get_or_init(|| Survey::take(&web, &settings));
            Some((settings, survey))
        });
        let mut tenant = tenant.clone();
        if let Some(manifest) = &manifest {
            around.lend_app_variables(&mut tenant, manifest);
        }
        let mut slips = around.examine(&tenant, manifest.as_ref());
        if !is_deployed {
            slips.excuse_strangers();
        }
        let given = |key| around.given_at_sign_in(&tenant, manifest.as_ref(), key);
        let is = |key, word| given(key).is_some_and(|value| value.eq_ignore_ascii_case(word));
        let rules = Rules {
            allowed_emails: given("allowed_emails"),
            required_role: given("required_role"),
            trusts_email: is("oidc_trust_email", "true"),
            rechecks: !is("oidc_recheck", "off"),
            has_users: given("local_users").is_some(),
            has_webhook: tenant.filled("logto_webhook_secret").is_some(),
        };
        let skip_deployment = args.skip_deployment;
        Examination { web: &web, tenant, slips, rules, provider, skip_deployment }.run()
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
