//! Installs the npm packages and the servers that the tests and the benchmark drive.

use crate::{
    process::{Run, step},
    toolchain::cache_dir,
};
use anyhow::{Context, Result, ensure};
use std::{
    collections::BTreeSet,
    env, fs,
    path::{Path, PathBuf},
    process::Command,
};

/// A file to look for (on `PATH`, unless absolute), and the Debian package that brings it.
pub type Tool = (&'static str, &'static str);

pub const CHROMIUM: Tool = ("chromium", "chromium");
pub const HAPROXY: Tool = ("haproxy", "haproxy");
pub const OPENSSL: Tool = ("openssl", "openssl");
pub const REDIS: Tool = ("redis-server", "redis-server");

pub fn npm_packages() -> Result<()> {
    let version = Command::new("node").arg("--version").read();
    let version = version.context("Node.js 20 or later is not on PATH")?;
    let major = version.trim_start_matches('v').split('.').next();
    let major: u32 = major.unwrap_or_default().parse()?;
    ensure!(major >= 20, "Node.js is {version}, and 20 or later is needed");

    let lock = fs::read("package-lock.json")?;
    let stamp = "node_modules/.installed-lock.json";
    if fs::read(stamp).is_ok_and(|installed| installed == lock) {
        return Ok(());
    }
    step("Installing npm packages");
    Command::new("npm").args(["ci", "--no-audit", "--no-fund", "--loglevel=error"]).run()?;
    Ok(fs::write(stamp, lock)?)
}

pub fn system_packages(tools: &[Tool]) -> Result<()> {
    let missing = tools.iter().filter(|(file, _)| !present(file));
    let packages = Vec::from_iter(BTreeSet::from_iter(missing.map(|(_, package)| *package)));
    if packages.is_empty() {
        return Ok(());
    }
    let list = packages.join(" ");
    step(&format!("Installing {list}"));
    apt_get(&["update"])
        .and_then(|()| apt_get(&[&["install", "--no-install-recommends"], &*packages].concat()))
        .with_context(|| format!("install these and put them on PATH: {list}"))
}

/// For a program that Debian lacks. Returns where it is: on `PATH`, or else in our cache.
pub fn conda_package(name: &str) -> Result<PathBuf> {
    if present(name) {
        return Ok(name.into());
    }
    let prefix = cache_dir()?.join("conda").join(name);
    let program = prefix.join("bin").join(name);
    if !program.exists() {
        step(&format!("Installing {name} from conda-forge"));
        let mut install = Command::new("micromamba");
        install.args(["create", "--quiet", "--yes", "--channel", "conda-forge", name, "--prefix"]);
        let outcome = install.arg(&prefix).run();
        outcome.with_context(|| format!("put {name} on PATH, or install micromamba"))?;
    }
    Ok(program)
}

fn present(file: &str) -> bool {
    let path = env::var_os("PATH").unwrap_or_default();
    let chosen_browser = file == "chromium" && env::var_os("CHROMIUM_BIN").is_some();
    let mut dirs = env::split_paths(&path).chain([Path::new("/usr/sbin").to_owned()]);
    chosen_browser || dirs.any(|dir| dir.join(file).exists())
}

fn apt_get(args: &[&str]) -> Result<()> {
    let is_root = Command::new("id").arg("-u").read()? == "0";
    Command::new(if is_root { "env" } else { "sudo" })
        .args(["DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq", "-y"])
        .args(args)
        .run()
}
