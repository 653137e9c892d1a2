//! `cargo xtask`: everything a contributor runs, each task setting up what it needs.

mod compile;
mod demo;
mod dist;
mod folders;
mod generate;
mod layers;
mod process;
// The same test of Spin as `curfew up` makes.
#[path = "../../cli/src/deploy/find_spin.rs"]
mod find_spin;
mod suite;
mod toolchain;
mod tools;

use anyhow::{Context, Result};
use clap::Parser;
use std::{env, path::PathBuf, process::ExitCode};

#[derive(Parser)]
#[command(bin_name = "cargo xtask", about = "Build, run, test and package Curfew")]
enum Task {
    /// Build, then serve on http://localhost:8081 with a local provider
    Up {
        /// Passed on to `curfew up`
        #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
        args: Vec<String>,
    },
    /// Build the components and target/release/curfew
    Build {
        /// Leave out the `curfew` command
        #[arg(long)]
        components: bool,
    },
    /// Run every test; with SPIN_BIN set, on that Spin
    Test {
        /// Run only the tests that need no browser, proxy, Redis or archive
        #[arg(long, conflicts_with = "paths")]
        quick: bool,
        /// Run only these files or folders of tests/
        paths: Vec<PathBuf>,
    },
    /// Write again what comes from the tables in crates/schema
    Generate,
    /// Check the layers and the generated files, and run rustfmt, clippy, Prettier, ESLint and tsc
    Lint,
    /// Measure speed, size and memory
    Bench {
        /// Passed on to bench/run.js; try `-- --help`
        #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
        args: Vec<String>,
    },
    /// Make a release archive in target/dist
    Dist,
}

fn run(task: Task) -> Result<()> {
    let manifest_dir = env::var_os("CARGO_MANIFEST_DIR").context("run this as `cargo xtask`")?;
    env::set_current_dir(PathBuf::from(manifest_dir).join("../.."))?;
    match task {
        Task::Up { args } => demo::up(&args),
        Task::Build { components: true } => compile::components(),
        Task::Build { components: false } => compile::all(),
        Task::Test { quick: true, .. } => suite::quick(),
        Task::Test { paths, .. } if paths.is_empty() => suite::everything(),
        Task::Test { paths, .. } => suite::only(&paths),
        Task::Generate => generate::write(),
        Task::Lint => suite::lint(),
        Task::Bench { args } => suite::bench(&args),
        Task::Dist => compile::all().and_then(|()| dist::archive()),
    }
}

fn main() -> ExitCode {
    match run(Task::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}
