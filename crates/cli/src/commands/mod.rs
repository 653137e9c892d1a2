//! The command line, and one module for each command. No command imports another.

mod add;
mod doctor;
mod init;
mod logto;
mod render;
mod revoke;
mod secret;
mod smoke;
mod sweep;
mod up;
mod user;

use crate::{options::Global, output};
use anyhow::Result;
use clap::{CommandFactory, Parser, Subcommand};

const EXAMPLES: &str = "\
Examples:
  curfew init && curfew user add alice --role admin && curfew up
  curfew add --guard my-api --public-url http://localhost:3000
  curfew logto register --all --dry-run
  curfew doctor acme-prod

Settings come from SPIN_VARIABLE_* and .env, or from a tenants file when a tenant is named.
Exit codes: 0 nothing failed, 1 something failed, 2 the call or a file it reads is wrong.";

#[derive(Parser)]
#[command(name = "curfew", version, about, after_help = EXAMPLES)]
pub struct Cli {
    #[command(flatten)]
    pub global: Global,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Start a tenant with fresh secrets
    Init(init::Args),
    /// Add Curfew to the Spin app in this folder, and guard a component
    Add(add::Args),
    /// Manage local users
    #[command(subcommand)]
    User(user::Command),
    /// Manage the secrets that sign tokens
    #[command(subcommand)]
    Secret(SecretCommand),
    /// Serve a tenant, on Spin if it is there
    Up(up::Args),
    /// Write what a tenant's deployment needs
    Render(render::Args),
    /// Set tenants up in Logto
    #[command(subcommand)]
    Logto(LogtoCommand),
    /// Check the settings, the provider and the deployment
    Doctor(doctor::Args),
    /// Prove that signing out of a live deployment kills its tokens
    Smoke(smoke::Args),
    /// End every session of a user
    Revoke(revoke::Args),
    /// Delete what users who never returned have left in the store
    Sweep(sweep::Args),
    /// Print a completion script for a shell
    #[command(after_help = "Example:\n  source <(curfew completions bash)")]
    Completions { shell: clap_complete::Shell },
}

#[derive(Subcommand)]
enum SecretCommand {
    /// Take the next step of replacing `token_secrets`
    Rotate(secret::Args),
}

#[derive(Subcommand)]
enum LogtoCommand {
    /// Register the redirect, post sign-out and back-channel URIs
    Register(logto::Args),
}

/// Runs the command. Returns `Ok(false)` if it has reported a failure.
pub fn run(Cli { global, command }: &Cli) -> Result<bool> {
    match command {
        Command::Doctor(args) => return doctor::run(global, args),
        Command::Smoke(args) => return smoke::run(global, args),
        Command::Logto(LogtoCommand::Register(args)) => return logto::run(global, args),
        Command::Init(args) => init::run(global, args)?,
        Command::Add(args) => add::run(global, args)?,
        Command::User(command) => user::run(global, command)?,
        Command::Secret(SecretCommand::Rotate(args)) => secret::run(global, args)?,
        Command::Up(args) => up::run(global, args)?,
        Command::Render(args) => render::run(global, args)?,
        Command::Revoke(args) => revoke::run(global, args)?,
        Command::Sweep(args) => sweep::run(global, args)?,
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(*shell, &mut Cli::command(), "curfew", &mut script);
            output::say(String::from_utf8_lossy(&script));
        }
    }
    Ok(true)
}
