//! `curfew doctor`: what can be learnt about a tenant with no admin rights and no cookies.

mod deployment;
mod provider;
mod uri;

use crate::{
    Global,
    deploy::{app, derive_origins, manifest::Manifest},
    report::{self, Report, Status},
    slips::{Slips, Surroundings},
    tenants::{Selection, Tenant},
    web::Web,
};
use anyhow::Result;
use curfew_core::settings::{ProviderSettings, PublicUrl};
use provider::Survey;
use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
    sync::OnceLock,
};

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  curfew doctor
  curfew doctor acme-prod acme-staging
  curfew doctor --all --json --skip-deployment

Each check passes, fails, or cannot tell. The exit code is 1 if any failed.")]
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
        examine(&web, tenant, slips, provider, args.skip_deployment)
    });
    Ok(report::print(&reports, global.json))
}

fn provider_of(tenant: &Tenant) -> Option<ProviderSettings> {
    tenant.group().ok().flatten()
}

fn examine(
    web: &Web,
    mut tenant: Tenant,
    slips: Slips,
    provider: Option<(ProviderSettings, &Survey)>,
    skip_deployment: bool,
) -> Report {
    let mut report = Report::new(&tenant);
    if let Some((settings, survey)) = &provider {
        for origin in derive_origins(&mut tenant, settings, survey.discovery.as_ref()) {
            report.add(
                "settings",
                Status::Fail.with(format!("No `oidc_origin` variable allows {origin}.")),
            );
        }
    }
    let mut problems = tenant.problems();
    problems.extend(slips.refusals().cloned());
    if problems.is_empty() {
        let aside = if provider.is_none() {
            " There is no `oidc_issuer`, so no provider to check."
        } else {
            ""
        };
        report.add("settings", Status::Pass.with(format!("Every setting is valid.{aside}")));
    }
    problems.into_iter().for_each(|problem| report.add("settings", Status::Fail.with(problem)));
    slips.warnings().for_each(|warning| report.add("intent", Status::Warning.with(warning)));

    let Ok(url) = tenant.group::<PublicUrl>() else { return report };
    let mut client = None;
    if let Some((settings, survey)) = &provider {
        survey.findings.iter().for_each(|(check, finding)| report.add(check, finding.clone()));
        client = survey.discovery.as_ref().map(|discovery| provider::Client {
            web,
            tenant: &tenant,
            url: &url,
            settings,
            discovery,
        });
        let checks: [(_, fn(&provider::Client) -> _); 3] = [
            ("client_secret", |client| client.check_secret()),
            ("redirect_uri", uri::check_redirect_uri),
            ("post_logout_uri", uri::check_post_logout_uri),
        ];
        for (name, check) in checks {
            let finding = client
                .as_ref()
                .map_or_else(|| Ok(Status::CannotTell.with("It needs discovery.")), check);
            report.add(name, finding.unwrap_or_else(|error| Status::CannotTell.with(error)));
        }
    }
    if !skip_deployment {
        let health = deployment::check_health(
            web,
            &url,
            provider.as_ref().and_then(|(_, survey)| survey.skew),
        );
        let healthy = health.status == Status::Pass;
        report.add("health", health);
        if provider.is_some() {
            let finding = match client.filter(|_| healthy) {
                Some(client) => deployment::check_forced_login(&client)
                    .unwrap_or_else(|e| Status::CannotTell.with(e)),
                None => Status::CannotTell.with("It needs discovery and a healthy deployment."),
            };
            report.add("forced_login", finding);
        }
    }
    report
}
