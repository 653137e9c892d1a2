//! `curfew logto register`: gives Logto what each tenant needs, and changes nothing else.

mod api;
mod application;
mod webhook;

use crate::{
    options::Global,
    report::{self, Finding, Report, Status},
    tenants::{self, Selection, Tenant},
    web::Web,
};
use anyhow::{Result, anyhow};
use api::Api;
use application::Application;
use curfew_core::settings::{ProviderSettings, PublicUrl};
use webhook::Webhook;

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  curfew logto register acme-prod --dry-run
  curfew logto register --all --webhook

It needs a machine-to-machine application with the Management API role: `logto_m2m_id` and
`logto_m2m_secret` in the tenants file, or CURFEW_LOGTO_M2M_ID and CURFEW_LOGTO_M2M_SECRET.")]
pub struct Args {
    #[command(flatten)]
    selection: Selection,
    /// Show what would change, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// Also create the webhook for suspended and deleted users and new passwords, and save its signing key
    #[arg(long)]
    webhook: bool,
}

struct Member<'a> {
    tenant: &'a Tenant,
    url: PublicUrl,
    provider: ProviderSettings,
}

impl<'a> Member<'a> {
    fn of(tenant: &'a Tenant) -> Result<Option<Self>> {
        let Some(provider) = tenant.group()? else { return Ok(None) };
        Ok(Some(Self { tenant, url: tenant.group()?, provider }))
    }

    fn shares_with(&self, other: &Self) -> bool {
        (&self.provider.issuer, &self.provider.client_id)
            == (&other.provider.issuer, &other.provider.client_id)
    }
}

pub fn run(global: &Global, args: &Args) -> Result<bool> {
    let all = args.selection.candidates(global)?;
    let chosen = tenants::choose(&all, &args.selection.names)?;
    let everyone: Vec<Member> =
        all.iter().filter_map(|tenant| Member::of(tenant).ok().flatten()).collect();

    // Tenants that share an application are registered one after another, or each would write over the other's URIs.
    let mut queues: Vec<Vec<Member>> = Vec::new();
    let mut reports = Vec::new();
    for tenant in &chosen {
        let finding = match Member::of(tenant) {
            Ok(Some(member)) => {
                match queues
                    .iter_mut()
                    .find(|queue| queue.iter().any(|other| other.shares_with(&member)))
                {
                    Some(queue) => queue.push(member),
                    None => queues.push(vec![member]),
                }
                continue;
            }
            Ok(None) if chosen.len() > 1 => {
                Status::Warning.with("There is no `oidc_issuer`, so nothing to register.")
            }
            Ok(None) => Status::Fail.with("There is no `oidc_issuer`, so nothing to register."),
            Err(error) => Status::Fail.with(error),
        };
        let mut report = Report::new(tenant);
        report.add("settings", finding);
        reports.push(report);
    }
    let web = global.web();
    let done = report::in_parallel(&queues, |queue| {
        queue.iter().map(|member| register(&web, member, &everyone, args)).collect::<Vec<_>>()
    });
    reports.splice(..0, done.into_iter().flatten());
    Ok(report::print(&reports, global.json))
}

fn register(web: &Web, member: &Member, everyone: &[Member], args: &Args) -> Report {
    let mut report = Report::new(member.tenant);
    match Api::connect(web, member.tenant, &member.provider) {
        Ok(api) => {
            let sharers: Vec<&Member> =
                everyone.iter().filter(|other| other.shares_with(member)).collect();
            let changes = set_uris(&api, member, &sharers, args.dry_run, &mut report);
            report.add("application", outcome(changes, args.dry_run));
            let webhook = if args.webhook {
                let changes = webhook::ensure(&api, member.tenant, &member.url, args.dry_run);
                Some(outcome(changes, args.dry_run))
            } else {
                update_webhook(&api, member, args.dry_run)
            };
            report.add("webhook", webhook);
        }
        Err(error) => report.add("management_api", Status::Fail.with(error)),
    }
    report
}

/// `None` if the tenant has no webhook.
fn update_webhook(api: &Api, member: &Member, dry_run: bool) -> Option<Finding> {
    let hook = match Webhook::find(api, &member.url) {
        Ok(hook) => hook?,
        Err(error) => return Some(Status::CannotTell.with(error)),
    };
    let done = outcome(hook.subscribe(api, &member.url, dry_run), dry_run);
    Some(match hook.why_ineffective(member.tenant).filter(|_| done.status == Status::Pass) {
        Some((why, fix)) => Status::Warning.with(format!("{why}\n{}", done.message)).fix(fix),
        None => done,
    })
}

fn set_uris(
    api: &Api,
    member: &Member,
    sharers: &[&Member],
    dry_run: bool,
    report: &mut Report,
) -> Result<Vec<String>> {
    let mut application = Application::read(api, &member.provider.client_id)?;
    // An application has one back-channel URI. Whoever has it keeps it, so that runs agree.
    let holder = sharers
        .iter()
        .find(|other| application.backchannel_uri() == Some(&other.url.backchannel_uri()));
    let holder = holder.or(sharers.first()).copied().unwrap_or(member);
    if sharers.len() > 1 {
        let names: Vec<&str> = sharers.iter().map(|other| other.tenant.name.as_str()).collect();
        let message = format!(
            "{} share this application. It has one back-channel URI, so only {} hears of sign-outs at Logto.",
            names.join(", "),
            holder.tenant.name
        );
        report.add(
            "shared",
            Status::Warning.with(message).fix("Give each tenant an application of its own."),
        );
    }
    let diff = application.include(&member.url, &holder.url.backchannel_uri())?;
    if !dry_run {
        application.save()?;
    }
    match application.uri_with_fragment() {
        Some(uri) => Err(anyhow!(
            "The application also lists {uri}. A #fragment makes Logto refuse every sign-in: remove it in the console."
        )),
        None => Ok(diff),
    }
}

fn outcome(changes: Result<Vec<String>>, dry_run: bool) -> Finding {
    match changes {
        Ok(diff) if diff.is_empty() => Status::Pass.with("Nothing to change."),
        Ok(diff) => Status::Pass.with(format!(
            "{}\n{}",
            if dry_run { "Would change:" } else { "Changed, and read back:" },
            diff.join("\n")
        )),
        Err(error) => Status::Fail.with(error),
    }
}
