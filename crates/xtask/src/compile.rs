//! Builds the components and the `curfew` command, and puts them where `spin.toml` expects them.

use crate::{
    find_spin,
    process::{Run, cargo, step},
    toolchain,
};
use anyhow::{Context, Result};
use curfew_schema::Component;
use std::{
    env, fs,
    path::{Path, PathBuf},
};

/// What only the example and the benchmark need.
const OTHERS: [&str; 2] = ["example-api", "empty"];

/// The packages of the components that a deployment needs.
pub fn shipped() -> impl Iterator<Item = &'static str> + Clone {
    Component::ALL.iter().map(|component| component.package())
}

pub fn all() -> Result<()> {
    components()?;
    command("release", &["--release"])
}

/// The embedded host is most of a first build, so it is left out where Spin will do the serving.
pub fn for_serving(wants_host: bool) -> Result<()> {
    components()?;
    match find_spin::find() {
        Ok(spin) if !wants_host && !has_built_host() => {
            let (program, version) = (spin.program.display(), spin.version);
            step(&format!("`{program}` is Spin {version}, so the embedded host is not built"));
            // Such a command serves nothing itself, so it need not be optimised.
            command("debug", &["--no-default-features"])
        }
        _ => command("release", &["--release"]),
    }
}

/// Then it costs little, and a command that has it must not be replaced by one that lacks it.
fn has_built_host() -> bool {
    let mut built = fs::read_dir(target_dir().join("release/deps")).into_iter().flatten().flatten();
    built.any(|entry| {
        let name = entry.file_name().display().to_string();
        name.starts_with("libwasmtime_wasi_http-") && name.ends_with(".rlib")
    })
}

fn command(folder: &str, flags: &[&str]) -> Result<()> {
    step("Building the curfew command");
    cargo().args(["build", "--locked", "--package", "curfew"]).args(flags).run()?;
    publish(&target_dir().join(folder).join(curfew_name()), &curfew())
}

pub fn components() -> Result<()> {
    let mut build = toolchain::wasm_build()?;
    step("Building the components");
    // A folder of its own: two compilers that share one keep rebuilding each other's work.
    let work = target_dir().join("wasm");
    build.args(["--locked", "--profile", "component", "--target-dir"]).arg(&work);
    let names = shipped().chain(OTHERS);
    build.args(names.clone().flat_map(|name| ["--package", name])).run()?;

    let built = work.join(toolchain::TARGET).join("component");
    for name in names {
        publish(&built.join(name.replace('-', "_")).with_extension("wasm"), &component(name))?;
    }
    Ok(())
}

pub fn component(name: &str) -> PathBuf {
    Path::new("target/components").join(name).with_extension("wasm")
}

pub fn curfew() -> PathBuf {
    Path::new("target/release").join(curfew_name())
}

fn curfew_name() -> String {
    format!("curfew{}", env::consts::EXE_SUFFIX)
}

fn target_dir() -> PathBuf {
    env::var_os("CARGO_TARGET_DIR").map_or_else(|| "target".into(), PathBuf::from)
}

/// Replaces `to` in one step, since a server may be running from it.
fn publish(from: &Path, to: &Path) -> Result<()> {
    let fresh = fs::read(from).with_context(|| format!("cannot read {}", from.display()))?;
    if fs::read(to).is_ok_and(|current| current == fresh) {
        return Ok(());
    }
    fs::create_dir_all(to.parent().context("no parent folder")?)?;
    let partial = to.with_extension("partial");
    fs::copy(from, &partial)?;
    Ok(fs::rename(partial, to)?)
}
