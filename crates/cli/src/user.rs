//! `curfew user add`: one more entry in `local_users`.

use crate::{
    Global,
    deploy::folder,
    output::{self, wrong_call},
    password, tenants,
};
use anyhow::{Result, ensure};
use curfew_core::{
    settings::{Group, LocalUsers, Variables},
    subject::Subject,
};
use serde_json::{Value, json};

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  curfew user add alice --role admin --email alice@example.com
  curfew user add smoke-test --tenant acme-prod < password.txt

The password is asked for without echo, or read from standard input.")]
pub struct Args {
    /// What the user types to sign in; case does not matter
    username: String,
    /// A tenant from the tenants file [default: the one in .env]
    #[arg(long)]
    tenant: Option<String>,
    /// A role; repeat it, or part several with commas
    #[arg(long = "role", value_delimiter = ',', value_name = "ROLE")]
    roles: Vec<String>,
    /// The name that pages show
    #[arg(long)]
    name: Option<String>,
    /// The address that apps are given
    #[arg(long)]
    email: Option<String>,
}

pub fn run(global: &Global, args: &Args) -> Result<()> {
    let subject = Subject::local(&args.username);
    let subject =
        subject.ok_or_else(|| wrong_call("a username is 1 to 255 bytes, with no colon"))?;
    let tenant = tenants::one(global, args.tenant.as_ref())?;
    let username = args.username.trim().to_lowercase();
    let password = password::ask(&username, true)?;
    let hash = curfew_core::password::hash(password.expose(), password::random()?)?;
    let mut entry = json!({ "username": username, "password_hash": hash, "roles": args.roles, "name": args.name, "email": args.email });
    entry.as_object_mut().into_iter().for_each(|fields| fields.retain(|_, value| !value.is_null()));

    let path = tenant.update("local_users", |present| {
        let taken = parse(present)?.get(&subject).is_some();
        ensure!(!taken, "`{username}` exists, and is left as it is. To change a password, remove the entry first");
        let mut users: Vec<Value> = if present.is_empty() { Vec::new() } else { serde_json::from_str(present)? };
        users.push(entry);
        let text = serde_json::to_string(&users)?;
        parse(&text).map(|_| text)
    })?;
    if folder::is_marked(&path) {
        output::warn(
            "the next `curfew render` replaces this file. Add the user to the tenant that it is rendered from too",
        );
    }
    let text = format!(
        "Added {subject} to {}. It applies when the deployment next starts.",
        path.display()
    );
    output::done(global.json, &json!({ "ok": true, "subject": subject, "file": path }), &text);
    Ok(())
}

fn parse(text: &str) -> Result<LocalUsers> {
    let mut variables = Variables::default();
    variables.set("local_users", text);
    Ok(LocalUsers::parse(&variables)?)
}
