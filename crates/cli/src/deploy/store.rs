//! The options that say where the key-value store is.

use crate::files;
use anyhow::Result;
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub struct StoreArgs {
    /// Where the SQLite store is kept [default: .spin]
    #[arg(long, value_name = "DIR")]
    state_dir: Option<PathBuf>,
    /// Spin's runtime config, which can choose Redis
    #[arg(long, value_name = "FILE")]
    pub runtime_config_file: Option<PathBuf>,
}

impl StoreArgs {
    pub fn state_dir(&self, home: &Path) -> PathBuf {
        self.state_dir.clone().unwrap_or_else(|| home.join(".spin"))
    }

    pub fn open(&self, state_dir: &Path) -> Result<curfew_host::Store> {
        let Some(path) = &self.runtime_config_file else {
            return curfew_host::Store::open(state_dir, None);
        };
        curfew_host::Store::open(
            state_dir,
            Some((&files::read_text(path)?, files::folder_of(path))),
        )
    }
}
