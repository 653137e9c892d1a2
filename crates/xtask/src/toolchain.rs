//! A compiler for `wasm32-wasip2`: rustup's target if it can be had, else one unpacked from Debian.

use crate::process::{Run, cargo, step};
use anyhow::{Context, Result};
use std::{
    env, fs,
    path::{Path, PathBuf},
    process::Command,
};

pub const TARGET: &str = "wasm32-wasip2";

/// A `cargo build` for the Wasm target.
pub fn wasm_build() -> Result<Command> {
    let mut build = cargo();
    build.args(["build", "--target", TARGET]);
    if target_installed() {
        return Ok(build);
    }
    let root = cache_dir()?.join("debian-rust");
    if !root.exists() {
        step("Adding the Wasm target");
        if Command::new("rustup").args(["target", "add", TARGET]).read().is_ok() {
            return Ok(build);
        }
        step("rustup cannot add it; unpacking Debian's compiler instead (nothing is installed)");
        unpack_debian(&root).with_context(|| {
            format!("no Wasm toolchain: make `rustup target add {TARGET}` work, or use Debian 12")
        })?;
    }
    use_debian(&mut build, &root)?;
    Ok(build)
}

fn target_installed() -> bool {
    rustc_path(&["target-libdir", "--target", TARGET]).is_ok_and(|dir| dir.exists())
}

fn rustc_path(what: &[&str]) -> Result<PathBuf> {
    Ok(Command::new("rustc").arg("--print").args(what).read()?.into())
}

pub fn cache_dir() -> Result<PathBuf> {
    let base = env::var_os("XDG_CACHE_HOME").map(PathBuf::from);
    let base = base.or_else(|| Some(env::home_dir()?.join(".cache")));
    Ok(base.context("set HOME or XDG_CACHE_HOME")?.join("curfew"))
}

/// The packages conflict with other Rust packages, so they are unpacked and never installed. With
/// package lists of its own, apt needs no root.
fn unpack_debian(root: &Path) -> Result<()> {
    let work = root.with_extension(std::process::id().to_string());
    fs::create_dir_all(work.join("lists/partial"))?;
    let apt = |program: &str| {
        let mut command = Command::new(program);
        command.current_dir(&work).env("LC_ALL", "C");
        command.arg(format!("-oDir::State::Lists={}/lists", work.display()));
        command.arg(format!("-oDir::Cache={}", work.display()));
        command.arg("-oAPT::Sandbox::User=root");
        command
    };
    apt("apt-get").args(["update", "-qq"]).run()?;

    let mut packages = Vec::from(["rust-web-src", "wasi-libc"].map(String::from));
    let mut pending = vec!["rustc-web".to_owned()];
    while let Some(package) = pending.pop() {
        let listing = apt("apt-cache").args(["depends", &package]).read()?;
        packages.push(package);
        for name in listing.lines().filter_map(|line| line.trim().strip_prefix("Depends: ")) {
            let known = packages.iter().chain(&pending).any(|other| other == name);
            let part_of_compiler = name.starts_with("libstd-rust");
            if !known && (part_of_compiler || name.starts_with("lib") && !installed(name)) {
                pending.push(name.to_owned());
            }
        }
    }
    apt("apt-get").arg("download").args(&packages).run()?;

    let unpacked = work.join("root");
    for entry in fs::read_dir(&work)? {
        let path = entry?.path();
        if path.extension().is_some_and(|extension| extension == "deb") {
            Command::new("dpkg").arg("-x").arg(&path).arg(&unpacked).run()?;
        }
    }
    // Renamed last, so that an interrupted run is never taken for a whole toolchain.
    fs::rename(&unpacked, root)?;
    Ok(fs::remove_dir_all(&work)?)
}

fn installed(package: &str) -> bool {
    let status = Command::new("dpkg-query").args(["-Wf", "${db:Status-Status}", package]).read();
    status.is_ok_and(|status| status == "installed")
}

/// Debian's compiler brings the standard library's source; rustup's toolchain brings the linkers.
fn use_debian(build: &mut Command, root: &Path) -> Result<()> {
    let linkers = rustc_path(&["target-libdir"])?.with_file_name("bin");
    let inherited = env::var_os("PATH").unwrap_or_default();
    let path = [linkers.join("gcc-ld"), linkers.clone()];
    let libraries = [
        root.join(format!("usr/lib/{}-linux-gnu", env::consts::ARCH)),
        root.join("usr/lib"),
        rustc_path(&["sysroot"])?.join("lib"),
    ];
    let flags = [
        "-Clink-self-contained=no".to_owned(),
        format!("-Clinker={}", linkers.join("wasm-component-ld").display()),
        format!("-L{}", root.join("usr/lib/wasm32-wasi").display()),
    ];
    build
        .arg("-Zbuild-std=std,panic_abort")
        .env("RUSTC", root.join("usr/bin/rustc"))
        .env("RUSTC_BOOTSTRAP", "1")
        .env("PATH", env::join_paths(path.into_iter().chain(env::split_paths(&inherited)))?)
        .env("LD_LIBRARY_PATH", env::join_paths(libraries)?)
        .env("CARGO_ENCODED_RUSTFLAGS", flags.join("\x1f"));
    Ok(())
}
