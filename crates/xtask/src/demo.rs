//! `cargo xtask up`: a running Curfew with a provider and accounts, from nothing.

use crate::{
    compile,
    dist::hex,
    process::{Run, step},
    tools,
};
use anyhow::{Context, Result, ensure};
use std::{
    env, fs,
    io::{BufRead, BufReader, Write},
    path::Path,
    process::{Command, Stdio},
};

const PUBLIC_URL: &str = "http://localhost:8081";
/// Another site than the app's, so that cookies behave as they do in production.
const ISSUER: &str = "http://127.0.0.1:8082/oidc";
const PASSWORD: &str = "CURFEW_DEMO_PASSWORD";

pub fn up(args: &[String]) -> Result<()> {
    compile::for_serving(args.iter().any(|arg| arg.ends_with("embedded")))?;
    if !Path::new(".env").exists() && env::var_os("SPIN_VARIABLE_PUBLIC_URL").is_none() {
        write_settings()?;
    }
    let mut curfew = Command::new(compile::curfew());
    curfew.arg("up").args(args);

    if let Some(password) = setting(PASSWORD) {
        let mut accounts = "    local form:      admin\n".to_owned();
        if setting("SPIN_VARIABLE_OIDC_ISSUER").as_deref() == Some(ISSUER) {
            match tools::npm_packages() {
                Ok(()) => {
                    start_provider(&password)?;
                    accounts += "    single sign-on:  alice (an admin), bob\n";
                }
                Err(error) => {
                    step(&format!("No single sign-on, local users only: {error}"));
                    curfew.env("SPIN_VARIABLE_OIDC_ISSUER", "");
                    curfew.env("SPIN_VARIABLE_OIDC_CLIENT_ID", "");
                }
            }
        }
        println!(
            "\n  Open {} and sign in\n{accounts}    password:        {password}\n",
            public_url()
        );
    }
    become_process(curfew)
}

fn public_url() -> String {
    setting("SPIN_VARIABLE_PUBLIC_URL").unwrap_or_else(|| PUBLIC_URL.to_owned())
}

/// Reads back one of the plain lines that `write_settings` made.
fn setting(name: &str) -> Option<String> {
    env::var(name).ok().or_else(|| {
        let text = fs::read_to_string(".env").ok()?;
        let value = text.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix('='))?;
        Some(value.trim().trim_matches(['\'', '"']).to_owned())
    })
}

fn random(bytes: usize) -> Result<String> {
    let mut buffer = vec![0; bytes];
    getrandom::fill(&mut buffer)?;
    Ok(hex(&buffer))
}

fn write_settings() -> Result<()> {
    step("Writing .env with fresh secrets");
    Command::new(compile::curfew())
        .args(["init", "--public-url", PUBLIC_URL])
        .args(["--oidc-issuer", ISSUER, "--oidc-client-id", "curfew"])
        .read()?;
    let password = random(8)?;
    let mut file = fs::OpenOptions::new().append(true).open(".env")?;
    writeln!(file, "SPIN_VARIABLE_OIDC_CLIENT_SECRET={}", random(24)?)?;
    writeln!(file, "# The password of the accounts that `cargo xtask up` prints.")?;
    writeln!(file, "{PASSWORD}={password}")?;

    let (reader, mut writer) = std::io::pipe()?;
    writeln!(writer, "{password}")?;
    drop(writer);
    Command::new(compile::curfew())
        .args(["user", "add", "admin", "--role", "admin", "--name", "Local Admin"])
        .stdin(reader)
        .stdout(Stdio::null())
        .run()
}

/// The provider watches this process, and stops when it does.
fn start_provider(password: &str) -> Result<()> {
    let secret = setting("SPIN_VARIABLE_OIDC_CLIENT_SECRET").unwrap_or_default();
    let mut provider = Command::new("node")
        .args(["tests/provider/demo.js", ISSUER, &public_url()])
        .env(PASSWORD, password)
        .env("CURFEW_DEMO_CLIENT_SECRET", secret)
        .stdin(Stdio::null())
        .stdout(Stdio::piped())
        .spawn()?;
    let mut line = String::new();
    BufReader::new(provider.stdout.take().context("no output")?).read_line(&mut line)?;
    ensure!(line.trim() == "ready", "the local provider did not start at {ISSUER}");
    step(&format!("The local provider is at {ISSUER}"));
    Ok(())
}

/// Takes the command's place, so that a signal sent to `cargo xtask up` reaches the server.
fn become_process(mut command: Command) -> Result<()> {
    #[cfg(unix)]
    return Err(std::os::unix::process::CommandExt::exec(&mut command).into());
    #[cfg(not(unix))]
    command.run()
}
