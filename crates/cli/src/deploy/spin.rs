//! Starting Spin.

use super::{find_spin::Spin, store::StoreArgs};
use crate::tenants::{env_name, key_of};
use anyhow::{Context, Result};
use std::{
    collections::BTreeMap,
    net::SocketAddr,
    path::{Path, absolute},
    process::Command,
};

/// Linux starts no program that has a variable of 128 KiB, its name included.
pub const MAX_ENVIRONMENT_VALUE: usize = 127 * 1024;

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
