//! The `curfew` command.

mod account;
mod add;
mod deploy;
mod doctor;
mod files;
mod init;
mod logto;
mod output;
mod password;
mod report;
mod revoke;
mod secret;
mod slips;
mod smoke;
mod sweep;
mod tenants;
mod user;
mod web;

use anyhow::Result;
use clap::{CommandFactory, Parser, Subcommand};
use std::{path::PathBuf, process::ExitCode, time::Duration};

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
struct Cli {
    #[command(flatten)]
    global: Global,
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Options of every command")]
pub struct Global {
    /// The tenants file [default: tenants.toml]
    #[arg(long = "tenants", global = true, env = "CURFEW_TENANTS", value_name = "FILE")]
    tenants_file: Option<PathBuf>,
    /// Print the result as JSON
    #[arg(long, global = true)]
    json: bool,
    /// The deadline of each request
    #[arg(long, global = true, default_value_t = 8, value_name = "SECONDS")]
    #[arg(value_parser = clap::value_parser!(u64).range(1..=600))]
    timeout: u64,
}

impl Global {
    fn web(&self) -> web::Web {
        web::Web::new(Duration::from_secs(self.timeout))
    }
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
    Up(deploy::up::Args),
    /// Write what a tenant's deployment needs
    Render(deploy::render::Args),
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

/// `Ok(false)` if the command ran and has reported a failure.
fn run(Cli { global, command }: &Cli) -> Result<bool> {
    match command {
        Command::Doctor(args) => return doctor::run(global, args),
        Command::Smoke(args) => return smoke::run(global, args),
        Command::Logto(LogtoCommand::Register(args)) => return logto::run(global, args),
        Command::Init(args) => init::run(global, args)?,
        Command::Add(args) => add::run(global, args)?,
        Command::User(command) => user::run(global, command)?,
        Command::Secret(SecretCommand::Rotate(args)) => secret::run(global, args)?,
        Command::Up(args) => deploy::up::run(global, args)?,
        Command::Render(args) => deploy::render::run(global, args)?,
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

fn main() -> ExitCode {
    let cli = Cli::parse();
    _ = curfew_host::tls_provider().install_default();
    match run(&cli) {
        Ok(true) => ExitCode::SUCCESS,
        Ok(false) => ExitCode::FAILURE,
        Err(error) => output::fail(&error, cli.global.json),
    }
}
