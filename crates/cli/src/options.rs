//! The options that every command takes.

use crate::web::Web;
use std::{path::PathBuf, time::Duration};

#[derive(clap::Args)]
#[command(next_help_heading = "Options of every command")]
pub struct Global {
    /// The tenants file [default: tenants.toml]
    #[arg(long = "tenants", global = true, env = "CURFEW_TENANTS", value_name = "FILE")]
    pub tenants_file: Option<PathBuf>,
    /// Print the result as JSON
    #[arg(long, global = true)]
    pub json: bool,
    /// The deadline of each request
    #[arg(long, global = true, default_value_t = 8, value_name = "SECONDS")]
    #[arg(value_parser = clap::value_parser!(u64).range(1..=600))]
    timeout: u64,
}

impl Global {
    pub fn web(&self) -> Web {
        Web::new(Duration::from_secs(self.timeout))
    }
}
