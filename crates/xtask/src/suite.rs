//! The checks: lints, tests and the benchmark.

use crate::{
    compile, dist, generate, layers,
    process::{Run, cargo, step},
    tools::{self, Tool},
};
use anyhow::Result;
use std::{
    fs,
    path::{Path, PathBuf},
    process::Command,
};

const REDIS: Tool = ("redis-server", "redis-server");
const TEST_TOOLS: [Tool; 6] = [
    REDIS,
    ("openssl", "openssl"),
    ("chromium", "chromium"),
    ("nginx", "nginx"),
    ("caddy", "caddy"),
    ("haproxy", "haproxy"),
];
const BENCH_TOOLS: [Tool; 5] = [
    REDIS,
    ("wrk", "wrk"),
    ("haproxy", "haproxy"),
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

pub fn test(chosen: Vec<PathBuf>) -> Result<()> {
    tools::npm_packages()?;
    tools::system_packages(&TEST_TOOLS)?;
    compile::all()?;
    dist::archive()?;
    if !chosen.is_empty() {
        return node_test(&chosen, "sqlite");
    }
    step("Unit tests");
    cargo().args(["test", "--locked", "--release"]).run()?;
    node_test(
        &test_files(&["http", "browser", "integrations", "cli", "faults", "release"])?,
        "sqlite",
    )?;
    node_test(&test_files(&["http"])?, "redis")
}

pub fn bench(args: &[String]) -> Result<()> {
    tools::npm_packages()?;
    tools::system_packages(&BENCH_TOOLS)?;
    let oauth2_proxy = tools::conda_package("oauth2-proxy")?;
    compile::all()?;
    Command::new("node").arg("bench/run.js").args(args).env("OAUTH2_PROXY_BIN", oauth2_proxy).run()
}

fn test_files(folders: &[&str]) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for folder in folders {
        for entry in fs::read_dir(Path::new("tests").join(folder))? {
            files.push(entry?.path());
        }
    }
    files.retain(|path| path.to_string_lossy().ends_with(".test.js"));
    files.sort();
    Ok(files)
}

fn node_test(files: &[PathBuf], default_store: &str) -> Result<()> {
    let store = std::env::var("CURFEW_TEST_STORE").unwrap_or_else(|_| default_store.to_owned());
    step(&format!("Tests of the built components, on {store}"));
    // More files at once than CI has cores, since many tests wait for a token to expire.
    Command::new("node")
        .args(["--test", "--test-reporter=spec", "--test-concurrency=3", "--test-timeout=1800000"])
        .args(files)
        .env("CURFEW_TEST_STORE", store)
        .env("TRAEFIK_BIN", tools::conda_package("traefik")?)
        .run()
}
