//! Finding a Spin that is new enough, and starting it. Debian's and PyPI's `spin` are unrelated programs.

use super::StoreArgs;
use crate::tenants::{env_name, key_of};
use anyhow::{Context, Result};
use std::{
    collections::BTreeMap,
    net::SocketAddr,
    path::{Path, PathBuf, absolute},
    process::{Command, Stdio},
};

/// Linux starts no program that has a variable of 128 KiB, its name included.
pub const MAX_ENVIRONMENT_VALUE: usize = 127 * 1024;

pub struct Spin {
    pub program: PathBuf,
    pub version: String,
}

impl Spin {
    pub fn run(
        &self,
        manifest: &Path,
        listen: SocketAddr,
        state_dir: &Path,
        store: &StoreArgs,
        variables: &BTreeMap<String, String>,
    ) -> Result<()> {
        std::fs::create_dir_all(state_dir)
            .with_context(|| format!("cannot create {}", state_dir.display()))?;
        let mut command = Command::new(&self.program);
        // Away from .env, which we have read already and Spin would read differently.
        command.current_dir(state_dir).args(["up", "--listen", &listen.to_string()]);
        command.arg("--from").arg(manifest).arg("--state-dir").arg(state_dir);
        if let Some(path) = &store.runtime_config_file {
            command.arg("--runtime-config-file").arg(absolute(path)?);
        }
        // Those that are this tenant's are in `variables`.
        for (name, _) in std::env::vars_os() {
            if name.to_str().and_then(key_of).is_some() {
                command.env_remove(name);
            }
        }
        for (name, value) in variables {
            // Only when it must be: `--variable` outranks the providers of a runtime config.
            #[cfg(unix)]
            if value.len() > MAX_ENVIRONMENT_VALUE {
                let file = hand_over(value, state_dir)
                    .with_context(|| format!("cannot pass `{name}` to Spin"))?;
                command.arg("--variable").arg(format!("{name}=@/dev/fd/{file}"));
                continue;
            }
            command.env(env_name(name), value);
        }

        // Spin takes this process's place, so signals reach it, and it stops its own children.
        #[cfg(unix)]
        return Err(std::os::unix::process::CommandExt::exec(&mut command))
            .context("cannot start Spin");
        #[cfg(not(unix))]
        command.status()?.success().then_some(()).context("Spin failed")
    }
}

/// An open file that Spin inherits. It has no name, so it is gone when Spin is, however that ends.
#[cfg(unix)]
fn hand_over(value: &str, folder: &Path) -> Result<std::os::fd::RawFd> {
    use std::os::{fd::IntoRawFd, unix::fs::FileExt};
    let file = tempfile::tempfile_in(folder)?;
    file.write_all_at(value.as_bytes(), 0)?;
    rustix::io::fcntl_setfd(&file, rustix::io::FdFlags::empty())?;
    Ok(file.into_raw_fd())
}

/// The error says why there is none.
pub fn find() -> Result<Spin, String> {
    let mut program = std::env::var_os("SPIN_BIN")
        .filter(|bin| !bin.is_empty())
        .map_or("spin".into(), PathBuf::from);
    if program.components().count() > 1 {
        program = absolute(&program).unwrap_or(program);
    }
    let output = Command::new(&program).arg("--version").stdin(Stdio::null()).output();
    let output = output.map_err(|_| format!("`{}` was not found", program.display()))?;
    match usable_version(&String::from_utf8_lossy(&output.stdout)) {
        Some(version) => Ok(Spin { program, version }),
        None => Err(format!("`{}` is not Spin 4.1 or later", program.display())),
    }
}

/// Spin prints `spin 4.1.0 (commit date)`.
fn usable_version(output: &str) -> Option<String> {
    let version = output.strip_prefix("spin ")?.split_whitespace().next()?;
    let mut numbers = version.split('.').map(|part| part.parse::<u32>().ok());
    ((numbers.next()??, numbers.next()??) >= (4, 1)).then(|| version.to_owned())
}

#[test]
fn only_spin_4_1_or_later_is_used() {
    for (output, usable) in [
        ("spin 4.1.0-pre0 (94a8fc8 2026-08-21)", true),
        ("spin 10.0.0 (abc 2030-01-01)", true),
        ("spin 4.0.2 (abc 2026-06-01)", false),
        ("Spin Version 6.5.2 -- 6 December 2019", false),
        ("spin 0.14", false),
        ("", false),
    ] {
        assert_eq!(usable_version(output).is_some(), usable, "{output}");
    }
}
