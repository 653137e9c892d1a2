//! The checks: lints, tests and the benchmark.

use crate::{
    compile, dist,
    folders::{self, Need},
    generate, layers,
    process::{Run, cargo, step},
    tools::{self, HAPROXY, REDIS, Tool},
};
use anyhow::Result;
use std::{env, path::PathBuf, process::Command};

const WRK: Tool = ("wrk", "wrk");
/// What the benchmark compares Curfew with, beside oauth2-proxy.
const PEERS: [Tool; 3] = [
    HAPROXY,
    ("apache2", "apache2"),
    ("/usr/lib/apache2/modules/mod_auth_openidc.so", "libapache2-mod-auth-openidc"),
];

pub fn lint() -> Result<()> {
    step("Layers");
    layers::check()?;
    step("Generated files");
    generate::check()?;
    tools::npm_packages()?;
    step("rustfmt");
    cargo().args(["fmt", "--all", "--check"]).run()?;
    cargo().args(["fmt", "--manifest-path", "fuzz/Cargo.toml", "--check"]).run()?;
    step("clippy");
    let scope = ["--locked", "--release", "--workspace", "--all-targets"];
    cargo().arg("clippy").args(scope).args(["--", "-D", "warnings"]).run()?;
    // Without the embedded host, as `cargo xtask up` builds it beside Spin.
    let lean = ["--locked", "--release", "--package", "curfew", "--no-default-features"];
    cargo().arg("clippy").args(lean).args(["--", "-D", "warnings"]).run()?;
    step("Prettier, ESLint and tsc");
    Command::new("npm").args(["run", "--silent", "lint"]).run()
}

pub fn everything() -> Result<()> {
    let files = folders::of_whole_suite()?;
    let mut node = prepare(&files, &chosen_store())?;
    rust_tests()?;
    step("JavaScript tests");
    node.run()?;
    let mut node = prepare(&folders::files_in(&["tests/http".into()])?, "redis")?;
    step("The HTTP tests again, on Redis");
    node.run()
}

pub fn quick() -> Result<()> {
    let mut node = prepare(&folders::of_quick_suite()?, "sqlite")?;
    rust_tests()?;
    step("JavaScript tests");
    node.run()
}

pub fn only(paths: &[PathBuf]) -> Result<()> {
    prepare(&folders::files_in(paths)?, &chosen_store())?.run()
}

pub fn bench(args: &[String]) -> Result<()> {
    let mut node = Command::new("node");
    tools::npm_packages()?;
    tools::system_packages(&[REDIS, WRK])?;
    let compares_builds = args.iter().any(|arg| arg.starts_with("--against"));
    if !compares_builds || args.iter().any(|arg| arg == "verify") {
        tools::system_packages(&PEERS)?;
        node.env("OAUTH2_PROXY_BIN", tools::conda_package("oauth2-proxy")?);
    }
    compile::all()?;
    node.arg("bench/run.js").args(args).run()
}

fn rust_tests() -> Result<()> {
    step("Rust tests");
    cargo().args(["test", "--locked", "--release"]).run()
}

fn chosen_store() -> String {
    env::var("CURFEW_TEST_STORE").unwrap_or_else(|_| "sqlite".to_owned())
}

/// Installs and builds what `files` need, and returns the command that runs them.
fn prepare(files: &[PathBuf], store: &str) -> Result<Command> {
    let needs = folders::needs_of(files);
    let mut node = Command::new("node");
    // More files at once than CI has cores, since many tests wait for a token to expire.
    node.args(["--test", "--test-reporter=spec", "--test-concurrency=3", "--test-timeout=1800000"]);
    node.args(files).env("CURFEW_TEST_STORE", store);

    tools::npm_packages()?;
    let mut packages: Vec<Tool> = needs.iter().filter_map(Need::package).collect();
    packages.extend((store == "redis").then_some(REDIS));
    tools::system_packages(&packages)?;
    if needs.contains(&Need::Traefik) {
        node.env("TRAEFIK_BIN", tools::conda_package("traefik")?);
    }
    if needs.contains(&Need::Build) {
        compile::all()?;
    }
    if needs.contains(&Need::Archive) {
        dist::archive()?;
    }
    Ok(node)
}
