//! `curfew revoke`: ends a user's sessions through the admin API.

use crate::{
    account::{Deployment, expect},
    options::Global,
    output::{self, printable, usage_error},
    password,
};
use anyhow::{Context, Result, bail};
use curfew_core::subject::Subject;
use serde_json::{Value, json};
use url::form_urlencoded::byte_serialize;

const TOKEN_VARIABLE: &str = "CURFEW_ADMIN_TOKEN";

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  curfew revoke alice@example.com --username admin
  CURFEW_ADMIN_TOKEN=… curfew revoke user:oidc:6envpbh1yq5z --tenant acme-prod

Give a local admin with --username, or an admin's access token in CURFEW_ADMIN_TOKEN.")]
pub struct Args {
    /// A username, an address, or a subject: user:<username> or user:oidc:<the provider's id>
    who: String,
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
    let who = args.who.trim();
    let is_subject = who.starts_with("user:") || who.starts_with("oidc:");
    let given = Subject::parse(who).filter(|_| is_subject);
    if who.is_empty() || (is_subject && given.is_none()) {
        return Err(usage_error("give a username, an address, user:<username> or user:oidc:<id>"));
    }
    let deployment = Deployment::find(global, args.tenant.as_ref(), args.url.as_ref())?;
    let act = |token: &str| {
        let subject = given.clone().map_or_else(|| find_one(&deployment, who, token), Ok)?;
        anyhow::Ok((revoke(&deployment, &subject, token)?, subject))
    };
    let (ended, subject) = match (&args.username, std::env::var(TOKEN_VARIABLE)) {
        (Some(admin), _) => {
            let token = deployment.sign_in(admin, &password::ask(admin, false)?)?.access;
            let outcome = act(&token);
            if let Err(error) = deployment.leave(&token) {
                output::warn(&format!("this command's own session is still open: {error}"));
            }
            outcome?
        }
        (None, Ok(token)) if !token.trim().is_empty() => act(token.trim())?,
        _ => {
            return Err(usage_error(format!(
                "give an admin with --username, or set {TOKEN_VARIABLE}"
            )));
        }
    };
    let text = match ended {
        0 if is_subject => format!(
            "Nothing was ended: {subject} had no sessions. To have a person looked up, give their \
             username or address with no `user:`."
        ),
        0 => format!("Nothing was ended: {subject} had no sessions."),
        _ => format!("Ended {ended} session{} of {subject}.", if ended == 1 { "" } else { "s" }),
    };
    output::done(
        global.json,
        &json!({ "ok": true, "subject": subject, "sessionsEnded": ended }),
        &text,
    );
    Ok(())
}

fn find_one(deployment: &Deployment, who: &str, token: &str) -> Result<Subject> {
    let reply = deployment.get(&format!("admin/users?q={}", encode(who)), token)?;
    if reply.status() == 404 {
        bail!("this deployment is too old to look up a name. Give a subject, like user:{who}");
    }
    expect(&reply, 200, "Looking up the name")?;
    let answer = reply.json();
    let users =
        answer.get("users").and_then(Value::as_array).context("the answer lists no users")?;
    let text = |user: &Value, field: &str| user.get(field).and_then(Value::as_str).map(printable);
    match users.as_slice() {
        [] => bail!(
            "nobody has the username or address `{who}`, so nothing was ended. A user of the \
             provider is known once they have signed in, and a removed local user is user:NAME"
        ),
        [user] => {
            let subject = user.get("subject").and_then(Value::as_str).and_then(Subject::parse);
            subject.context("the answer names no subject")
        }
        several => {
            let line = |user| {
                ["subject", "name", "email"]
                    .into_iter()
                    .filter_map(|f| text(user, f))
                    .collect::<Vec<_>>()
                    .join("  ")
            };
            let lines: Vec<String> = several.iter().map(line).collect();
            bail!(
                "{} people match `{who}`, so nothing was ended. Give one subject:\n  {}",
                lines.len(),
                lines.join("\n  ")
            )
        }
    }
}

fn revoke(deployment: &Deployment, subject: &Subject, token: &str) -> Result<usize> {
    let route = format!("admin/users/{}", encode(subject.as_str()));
    // The first release does not say how many it ended.
    let listed = deployment.get(&format!("{route}/sessions"), token)?;
    expect(&listed, 200, "Listing the sessions")?;
    let ended = deployment.post(&format!("{route}/logout"), Some(token), &json!({}))?;
    expect(&ended, 204, "Ending the sessions")?;
    let stated = ended.header("curfew-sessions-ended").and_then(|count| count.parse().ok());
    Ok(stated.unwrap_or_else(|| {
        listed.json().get("sessions").and_then(Value::as_array).map_or(0, Vec::len)
    }))
}

fn encode(text: &str) -> String {
    byte_serialize(text.as_bytes()).collect::<String>().replace('+', "%20")
}
