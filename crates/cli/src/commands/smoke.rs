//! `curfew smoke`: signs in and out of a live deployment, and sees the copied tokens refused.

use crate::{
    account::{Deployment, expect},
    options::Global,
    output, password,
    report::{self, Report, Status},
    tenants,
};
use anyhow::Result;
use curfew_core::settings::Secret;
use serde_json::json;

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  curfew smoke acme-prod --username smoke-test
  curfew smoke --all --username smoke-test
  curfew smoke --url https://acme.example.com --username smoke-test < password.txt

This ends every session of that account, so use one that is kept for testing.")]
pub struct Args {
    /// A tenant from the tenants file [default: the environment's]
    tenant: Option<String>,
    /// Every tenant in the tenants file, or else the environment's. Each must have this user, with the same password
    #[arg(long, conflicts_with_all = ["tenant", "url"])]
    all: bool,
    /// The deployment's URL, in place of a tenant
    #[arg(long, conflicts_with = "tenant")]
    url: Option<String>,
    /// A local user. The password is asked for, or read from standard input
    #[arg(long, short)]
    username: String,
}

pub fn run(global: &Global, args: &Args) -> Result<bool> {
    let deployments = if args.all {
        let tenants = tenants::all(global)?.into_iter();
        tenants.map(|tenant| Deployment::of(global, tenant)).collect::<Result<_>>()?
    } else {
        vec![Deployment::find(global, args.tenant.as_ref(), args.url.as_ref())?]
    };
    deployments.iter().try_for_each(|deployment| deployment.tenant.refuse_conflict())?;
    let place = match deployments.as_slice() {
        [only] => only.url.as_str().to_owned(),
        all => format!("{} tenants", all.len()),
    };
    output::warn(&format!("this ends every session of `{}` at {place}", args.username));
    let password = password::ask(&args.username, false)?;
    let reports = report::in_parallel(&deployments, |deployment| {
        let mut report = Report::new(&deployment.tenant);
        prove(deployment, &args.username, &password, &mut report);
        report
    });
    Ok(report::print(&reports, global.json))
}

fn prove(
    deployment: &Deployment,
    username: &str,
    password: &Secret,
    report: &mut Report,
) -> Option<()> {
    let me = |token: &str, status| {
        expect(&deployment.get("auth/me", token)?, status, "The access token")
    };
    let sign_in = || {
        deployment
            .sign_in(username, password)
            .and_then(|tokens| me(&tokens.access, 200).map(|()| tokens))
    };

    let copied = step(report, "sign_in", "Signed in, and copied tokens that work.", sign_in())?;
    let logout = deployment.post("auth/logout", Some(&copied.access), &json!({}));
    step(
        report,
        "sign_out",
        "The sign-out gave 204.",
        logout.and_then(|reply| expect(&reply, 204, "Signing out")),
    )?;

    step(report, "access_token", "The copied access token gets 401.", me(&copied.access, 401));
    let refresh = deployment.post("auth/refresh", None, &json!({ "refreshToken": copied.refresh }));
    let refused = refresh.and_then(|reply| expect(&reply, 401, "The refresh token"));
    step(report, "refresh_token", "The copied refresh token gets 401.", refused);

    let again =
        sign_in().and_then(|fresh| me(&copied.access, 401).and(deployment.leave(&fresh.access)));
    step(report, "sign_in_again", "A new sign-in works, and the copy stays dead.", again)
}

fn step<T>(
    report: &mut Report,
    check: &'static str,
    passed: &str,
    outcome: Result<T>,
) -> Option<T> {
    report.add(
        check,
        outcome
            .as_ref()
            .map_or_else(|error| Status::Fail.with(error), |_| Status::Pass.with(passed)),
    );
    outcome.ok()
}
