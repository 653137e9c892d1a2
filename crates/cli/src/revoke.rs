//! `curfew revoke`: ends a user's sessions through the admin API.

use crate::{
    Global,
    account::{Deployment, expect},
    output::{self, wrong_call},
    password,
};
use anyhow::Result;
use curfew_core::subject::Subject;
use serde_json::{Value, json};
use url::form_urlencoded::byte_serialize;

const TOKEN_VARIABLE: &str = "CURFEW_ADMIN_TOKEN";

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  curfew revoke user:alice --username admin
  CURFEW_ADMIN_TOKEN=… curfew revoke user:oidc:6envpbh1yq5z --tenant acme-prod

Give a local admin with --username, or an admin's access token in CURFEW_ADMIN_TOKEN.")]
pub struct Args {
    /// user:<username>, or user:oidc:<the provider's id of the user>
    subject: String,
    /// A tenant from the tenants file [default: the environment's]
    #[arg(long)]
    tenant: Option<String>,
    /// The deployment's URL, in place of a tenant
    #[arg(long, conflicts_with = "tenant")]
    url: Option<String>,
    /// A local user with the admin role. The password is asked for, or read from standard input
    #[arg(long, short)]
    username: Option<String>,
}

pub fn run(global: &Global, args: &Args) -> Result<()> {
    let subject = Subject::parse(args.subject.trim());
    let subject =
        subject.ok_or_else(|| wrong_call("a subject is user:<username> or user:oidc:<id>"))?;
    let deployment = Deployment::find(global, args.tenant.as_ref(), args.url.as_ref())?;
    let ended = match (&args.username, std::env::var(TOKEN_VARIABLE)) {
        (Some(admin), _) => {
            let token = deployment.sign_in(admin, &password::ask(admin, false)?)?.access;
            let outcome = revoke(&deployment, &subject, &token);
            if let Err(error) = deployment.leave(&token) {
                output::warn(&format!("this command's own session is still open: {error}"));
            }
            outcome?
        }
        (None, Ok(token)) if !token.trim().is_empty() => {
            revoke(&deployment, &subject, token.trim())?
        }
        _ => {
            return Err(wrong_call(format!(
                "give an admin with --username, or set {TOKEN_VARIABLE}"
            )));
        }
    };
    let text = match ended {
        0 => format!(
            "{subject} had no sessions. If you expected some, check the subject on the admin page."
        ),
        _ => format!("Ended {ended} session{} of {subject}.", if ended == 1 { "" } else { "s" }),
    };
    output::done(
        global.json,
        &json!({ "ok": true, "subject": subject, "sessionsEnded": ended }),
        &text,
    );
    Ok(())
}

fn revoke(deployment: &Deployment, subject: &Subject, token: &str) -> Result<usize> {
    let segment =
        byte_serialize(subject.as_str().as_bytes()).collect::<String>().replace('+', "%20");
    let listed = deployment.get(&format!("admin/users/{segment}/sessions"), token)?;
    expect(&listed, 200, "Listing the sessions")?;
    expect(
        &deployment.post(&format!("admin/users/{segment}/logout"), Some(token), &json!({}))?,
        204,
        "Ending the sessions",
    )?;
    Ok(listed.json().get("sessions").and_then(Value::as_array).map_or(0, Vec::len))
}
