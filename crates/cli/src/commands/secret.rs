//! `curfew secret rotate`: replaces `token_secrets` in three steps, so that nobody is signed out.
//!
//! The setting itself says which step is next: a new secret ends with the fingerprint of the one
//! that it replaces. A list with no such pair, like one made by hand, is at the start.

use crate::{deploy::rollout, options::Global, output, password::random_text, tenants};
use anyhow::{Context, Result, ensure};
use curfew_core::{digest, settings::TokenSecrets};
use serde_json::json;
use std::io::{IsTerminal, stdin};

const SETTING: &str = "token_secrets";

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  curfew secret rotate acme-prod
  curfew secret rotate acme-prod --leaked

Each run takes one step. Restart every node before the next.
  1. A new secret is added, which the nodes accept.
  2. The new secret signs. Then wait for session_ttl.
  3. The old secret is removed.")]
pub struct Args {
    /// A tenant from the tenants file [default: the one in .env]
    name: Option<String>,
    /// The same, as the user commands take it
    #[arg(long, conflicts_with = "name")]
    tenant: Option<String>,
    /// Replace every secret at once, which signs everyone out. Also for a restored backup
    #[arg(long)]
    leaked: bool,
}

#[derive(Clone, Copy, PartialEq, serde::Serialize)]
#[serde(rename_all = "snake_case")]
enum Step {
    Added,
    Promoted,
    Retired,
    Replaced,
}

pub fn run(global: &Global, args: &Args) -> Result<()> {
    let tenant = tenants::one(global, args.name.as_ref().or(args.tenant.as_ref()))?;
    tenant.writable(SETTING)?;
    // A secret that comes from elsewhere, such as a vault, would stay in use.
    tenant
        .get(SETTING)?
        .context("`token_secrets` is not set here, so there is nothing to rotate")?;
    let default = curfew_schema::setting("session_ttl").and_then(|setting| setting.default());
    let default = format!("{}, unless the manifest sets it", default.unwrap_or_default());
    let ttl = tenant.filled("session_ttl").unwrap_or(&default);

    let mut step = Step::Replaced;
    let path = tenant.update(SETTING, |present| {
        if args.leaked {
            return random_text();
        }
        check(present)?;
        let next;
        (step, next) = advance(present)?;
        if step == Step::Retired {
            confirm(ttl)?;
        }
        check(&next).map(|()| next)
    })?;

    let (done, then) = match step {
        Step::Added => (
            "Step 1 of 3: added a new secret, which signs nothing yet.",
            "When every node has it, run this again.".to_owned(),
        ),
        Step::Promoted => (
            "Step 2 of 3: the new secret signs, and the old one is still accepted.",
            format!(
                "Then wait for `session_ttl` ({ttl}), and run this again. Doing so sooner signs out those who have not refreshed."
            ),
        ),
        Step::Retired => {
            ("Step 3 of 3: removed the old secret.", "The rotation is then complete.".to_owned())
        }
        Step::Replaced => (
            "Replaced every secret, which signs everyone out.",
            "Do it now: until then, the nodes still accept the old secret.".to_owned(),
        ),
    };
    let steps = rollout::steps(&tenant, &path);
    let text = format!("{done} Wrote {}.\n{steps}\n{then}", path.display());
    output::done(global.json, &json!({ "ok": true, "step": step, "file": path }), &text);
    Ok(())
}

fn advance(present: &str) -> Result<(Step, String)> {
    let mut secrets: Vec<String> = tenants::split_secrets(present).collect();
    let suffix = |old: &String| format!(".after-{}", digest::fingerprint(old));
    let successor =
        secrets.iter().rposition(|new| secrets.iter().any(|old| new.ends_with(&suffix(old))));
    let step = match successor {
        None => {
            secrets.push(random_text()? + &secrets.first().map(suffix).unwrap_or_default());
            Step::Added
        }
        Some(0) => {
            secrets.truncate(1);
            Step::Retired
        }
        Some(at) => {
            let new = secrets.remove(at);
            secrets.insert(0, new);
            Step::Promoted
        }
    };
    Ok((step, secrets.join(",")))
}

/// The last step cannot be undone, so a person is asked. A script is not.
fn confirm(ttl: &str) -> Result<()> {
    if !stdin().is_terminal() {
        return Ok(());
    }
    output::note(&format!(
        "This removes the old secret. Has `session_ttl` ({ttl}) passed since every node took step 2? [y/N]"
    ));
    let mut answer = String::new();
    stdin().read_line(&mut answer)?;
    let is_yes = ["y", "yes"].iter().any(|yes| answer.trim().eq_ignore_ascii_case(yes));
    ensure!(is_yes, "the old secret is left as it is");
    Ok(())
}

fn check(text: &str) -> Result<()> {
    Ok(tenants::parse_alone::<TokenSecrets>(SETTING, text).map(drop)?)
}
