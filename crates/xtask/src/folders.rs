//! The folders of tests/: which suite each belongs to, and what its tests need.

use crate::tools::{CHROMIUM, HAPROXY, OPENSSL, REDIS, Tool};
use Need::{Archive, Build, Package, Traefik};
use anyhow::{Context, Result, ensure};
use std::{
    fs,
    path::{Path, PathBuf},
};

/// Something that must be built or installed before a test can run.
#[derive(Clone, Copy, PartialEq)]
pub enum Need {
    /// The components and the `curfew` command.
    Build,
    /// The release archive.
    Archive,
    /// A program from Debian.
    Package(Tool),
    /// Debian lacks it, so it comes from conda-forge.
    Traefik,
}

impl Need {
    pub fn package(&self) -> Option<Tool> {
        if let Package(tool) = self { Some(*tool) } else { None }
    }
}

const NGINX: Tool = ("nginx", "nginx");
const CADDY: Tool = ("caddy", "caddy");

/// The quick suite is the folders that need no more than a build.
const FOLDERS: [(&str, &[Need]); 9] = [
    ("unit", &[]),
    ("http", &[Build]),
    ("upgrade", &[Build]),
    ("browser", &[Build, Package(CHROMIUM), Package(OPENSSL), Package(REDIS), Package(NGINX)]),
    (
        "proxies",
        &[Build, Package(CHROMIUM), Package(OPENSSL), Package(NGINX), Package(CADDY), Traefik],
    ),
    ("integrations", &[Build, Package(CHROMIUM), Package(OPENSSL), Package(REDIS)]),
    ("cli", &[Build, Package(OPENSSL), Package(REDIS)]),
    ("faults", &[Build, Package(REDIS), Package(HAPROXY)]),
    ("release", &[Build, Archive]),
];

/// These drive real providers, and run only when they are named.
const OPTIONAL: [(&str, &[Need]); 2] =
    [("django", &[Build, Package(CHROMIUM)]), ("logto", &[Build, Package(CHROMIUM)])];

pub fn of_whole_suite() -> Result<Vec<PathBuf>> {
    for folder in entries(Path::new("tests"))?.iter().filter(|path| path.is_dir()) {
        ensure!(
            listed_needs(folder).is_some() || test_files(folder)?.is_empty(),
            "no suite would run the tests in {}; add it to crates/xtask/src/folders.rs",
            folder.display()
        );
    }
    files_in(&FOLDERS.map(|(name, _)| Path::new("tests").join(name)))
}

pub fn of_quick_suite() -> Result<Vec<PathBuf>> {
    let quick = FOLDERS.iter().filter(|(_, needs)| needs.iter().all(|need| *need == Build));
    files_in(&Vec::from_iter(quick.map(|(name, _)| Path::new("tests").join(name))))
}

/// The files among `paths`, and the test files of the folders among them.
pub fn files_in(paths: &[PathBuf]) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for path in paths {
        let found = if path.is_file() { vec![path.clone()] } else { test_files(path)? };
        ensure!(!found.is_empty(), "{} has no tests", path.display());
        files.extend(found);
    }
    Ok(files)
}

/// A file in a folder that is not listed gets a build, and nothing more.
pub fn needs_of(files: &[PathBuf]) -> Vec<Need> {
    let needs = |file: &PathBuf| file.parent().and_then(listed_needs).unwrap_or(&[Build]);
    files.iter().flat_map(needs).copied().collect()
}

fn listed_needs(folder: &Path) -> Option<&'static [Need]> {
    let mut listed = FOLDERS.into_iter().chain(OPTIONAL);
    listed.find(|(name, _)| folder.ends_with(name)).map(|(_, needs)| needs)
}

fn test_files(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut files = entries(folder)?;
    files.retain(|path| path.to_string_lossy().ends_with(".test.js"));
    Ok(files)
}

fn entries(folder: &Path) -> Result<Vec<PathBuf>> {
    let listing =
        fs::read_dir(folder).with_context(|| format!("cannot read {}", folder.display()))?;
    let mut paths = listing.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>>>()?;
    paths.sort();
    Ok(paths)
}
