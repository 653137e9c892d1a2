//! `curfew user`: the people who sign in with a password.

mod entries;

use crate::{
    deploy::rollout,
    options::Global,
    output::{self, usage_error},
    password,
    tenants::{self, Tenant},
};
use anyhow::{Result, ensure};
use curfew_core::{settings::LocalUsers, subject::Subject};
use serde_json::{Value, json};
use std::path::Path;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Add a user who signs in with a password
    #[command(after_help = "\
Examples:
  curfew user add alice --role admin --email alice@example.com
  curfew user add smoke-test --tenant acme-prod < password.txt

The password is asked for without echo, or read from standard input.")]
    Add {
        #[command(flatten)]
        who: Who,
        #[command(flatten)]
        profile: Profile,
    },
    /// List the users, with their roles
    #[command(after_help = "Example:\n  curfew user list --tenant acme-prod")]
    List {
        /// A tenant from the tenants file [default: the one in .env]
        #[arg(long)]
        tenant: Option<String>,
    },
    /// Change a user's password, which ends their sessions
    #[command(after_help = "\
Example:
  curfew user passwd alice

The password is asked for without echo, or read from standard input.")]
    Passwd(Who),
    /// Give a user roles, or take some away
    #[command(after_help = "Example:\n  curfew user roles alice --add editor --remove admin")]
    Roles {
        #[command(flatten)]
        who: Who,
        #[command(flatten)]
        change: RoleChange,
    },
    /// Remove a user, which ends their sessions
    #[command(after_help = "Example:\n  curfew user remove alice --tenant acme-prod")]
    Remove(Who),
}

#[derive(clap::Args)]
pub struct Who {
    /// What the user types to sign in; case does not matter
    username: String,
    /// A tenant from the tenants file [default: the one in .env]
    #[arg(long)]
    tenant: Option<String>,
}

#[derive(clap::Args)]
pub struct Profile {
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

#[derive(clap::Args)]
#[group(required = true)]
pub struct RoleChange {
    /// A role to give; repeat it, or part several with commas
    #[arg(long, value_delimiter = ',', value_name = "ROLE")]
    add: Vec<String>,
    /// A role to take away
    #[arg(long, value_delimiter = ',', value_name = "ROLE")]
    remove: Vec<String>,
}

pub fn run(global: &Global, command: &Command) -> Result<()> {
    match command {
        Command::Add { who, profile } => User::find(global, who)?.add(profile),
        Command::List { tenant } => list(global, &tenants::one(global, tenant.as_ref())?),
        Command::Passwd(who) => User::find(global, who)?.set_password(),
        Command::Roles { who, change } => User::find(global, who)?.change_roles(change),
        Command::Remove(who) => User::find(global, who)?.remove(),
    }
}

struct User {
    tenant: Tenant,
    subject: Subject,
    username: String,
    json: bool,
}

impl User {
    fn find(global: &Global, who: &Who) -> Result<Self> {
        let subject = Subject::local(&who.username);
        Ok(Self {
            subject: subject
                .ok_or_else(|| usage_error("a username is 1 to 255 bytes, with no colon"))?,
            tenant: tenants::one(global, who.tenant.as_ref())?,
            username: who.username.trim().to_lowercase(),
            json: global.json,
        })
    }

    fn ask_for_hash(&self) -> Result<String> {
        let password = password::ask(&self.username, true)?;
        Ok(curfew_core::password::hash(password.expose(), password::random()?)?)
    }

    fn add(&self, Profile { roles, name, email }: &Profile) -> Result<()> {
        let mut entry = json!({ "username": self.username, "password_hash": self.ask_for_hash()?, "roles": roles, "name": name, "email": email });
        entry.as_object_mut().into_iter().for_each(|fields| fields.retain(|_, v| !v.is_null()));
        let path = entries::add(&self.tenant, &self.subject, entry)?;
        self.report("Added", &path, "They can sign in");
        Ok(())
    }

    fn set_password(&self) -> Result<()> {
        entries::require(&self.tenant, &self.subject)?;
        let hash = self.ask_for_hash()?;
        let path = entries::change(&self.tenant, &self.subject, |entry| {
            entry.insert("password_hash".to_owned(), hash.into());
            Ok(())
        })?;
        self.report(
            "Changed the password of",
            &path,
            "The old password and their sessions stop working",
        );
        Ok(())
    }

    fn change_roles(&self, RoleChange { add, remove }: &RoleChange) -> Result<()> {
        let mut roles: Vec<String> = Vec::new();
        let path = entries::change(&self.tenant, &self.subject, |entry| {
            let present = entry.get("roles").and_then(Value::as_array).into_iter().flatten();
            roles.extend(present.filter_map(|role| Some(role.as_str()?.trim().to_owned())));
            for role in remove.iter().map(|role| role.trim()) {
                // Or a misspelt role would seem to have been taken away.
                ensure!(
                    roles.iter().any(|own| own == role),
                    "{} has no role `{role}`, and is left as it is. Their roles: {}",
                    self.subject,
                    listed(&roles)
                );
            }
            roles.retain(|own| !remove.iter().any(|role| role.trim() == own));
            for role in add.iter().map(|role| role.trim().to_owned()) {
                if !role.is_empty() && !roles.contains(&role) {
                    roles.push(role);
                }
            }
            entry.insert("roles".to_owned(), json!(roles));
            Ok(())
        })?;
        let effect = format!("Their roles ({}) apply, to open sessions too,", listed(&roles));
        self.report("Changed the roles of", &path, &effect);
        Ok(())
    }

    fn remove(&self) -> Result<()> {
        let path = entries::remove(&self.tenant, &self.subject)?;
        self.report("Removed", &path, "Their password and their sessions stop working");
        Ok(())
    }

    fn report(&self, action: &str, path: &Path, effect: &str) {
        let (subject, steps) = (&self.subject, rollout::steps(&self.tenant, path));
        let text = format!(
            "{action} {subject} in {}.\n{effect} when the deployment next starts.\n{steps}",
            path.display()
        );
        output::done(self.json, &json!({ "ok": true, "subject": subject, "file": path }), &text);
    }
}

fn listed(roles: &[String]) -> String {
    if roles.is_empty() { "none".to_owned() } else { roles.join(", ") }
}

fn list(global: &Global, tenant: &Tenant) -> Result<()> {
    let users: LocalUsers = tenant.group()?;
    let mut rows = vec![["USERNAME", "ROLES", "NAME", "EMAIL"].map(str::to_owned)];
    let mut objects = Vec::new();
    for user in users.iter() {
        let profile = &user.profile;
        let [name, email] =
            [&profile.name, &profile.email].map(|text| text.clone().unwrap_or_default());
        rows.push([profile.username.clone(), profile.roles.join(","), name, email]);
        objects.push(json!({ "subject": user.subject, "username": profile.username, "roles": profile.roles, "name": profile.name, "email": profile.email }));
    }
    let text = if users.is_empty() {
        "There are no local users. Add one with `curfew user add NAME`.".to_owned()
    } else {
        table(&rows)
    };
    output::done(global.json, &json!({ "ok": true, "users": objects }), &text);
    Ok(())
}

fn table(rows: &[[String; 4]]) -> String {
    let width = |at: usize| rows.iter().filter_map(|row| Some(row.get(at)?.chars().count())).max();
    let [first, second, third] = [0, 1, 2].map(|at| width(at).unwrap_or_default());
    let lines = rows.iter().map(|[username, roles, name, email]| {
        let line = format!("{username:first$}  {roles:second$}  {name:third$}  {email}");
        line.trim_end().replace('\n', " ")
    });
    lines.collect::<Vec<_>>().join("\n")
}
