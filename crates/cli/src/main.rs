//! The `curfew` command.

mod account;
mod checks;
mod commands;
mod deploy;
mod files;
mod manifest;
mod options;
mod output;
mod password;
mod report;
mod tenants;
mod web;

use clap::Parser;
use std::process::ExitCode;

fn main() -> ExitCode {
    let cli = commands::Cli::parse();
    _ = curfew_host::tls_provider().install_default();
    match commands::run(&cli) {
        Ok(true) => ExitCode::SUCCESS,
        Ok(false) => ExitCode::FAILURE,
        Err(error) => output::fail(&error, cli.global.json),
    }
}
