//! The release archive: everything needed to run Curfew and follow its docs, with no Rust and no checkout.

use crate::{
    compile,
    process::{Run, step},
};
use anyhow::{Context, Result};
use std::{
    env::consts::{ARCH, OS},
    fs,
    path::{Path, PathBuf},
    process::Command,
};

/// These have the same paths as in a checkout, so the docs' recipes and links hold for both.
const CARRIED: [&str; 6] =
    ["LICENSE", "spin.toml", "docs", "examples", "templates", "static/client"];
/// What trying an example leaves behind. Some of it is secret.
const LEFT_OUT: [&str; 6] = [".env", ".spin", "secrets", "deploy", "target", "node_modules"];

pub fn archive() -> Result<()> {
    let name = format!("curfew-{}-{ARCH}-{OS}", env!("CARGO_PKG_VERSION"));
    let dist = Path::new("target/dist");
    let folder = dist.join(&name);
    if dist.exists() {
        fs::remove_dir_all(dist)?;
    }

    let curfew = compile::curfew();
    let binary = PathBuf::from(curfew.file_name().context("the binary has no name")?);
    let mut files = vec![(curfew, binary), ("docs/install.md".into(), "README.md".into())];
    let components = compile::shipped().chain(["example-api"]);
    files.extend(
        components.map(|name| (compile::component(name), format!("components/{name}.wasm").into())),
    );
    for path in CARRIED {
        files.extend(files_below(path.into())?.into_iter().map(|file| (file.clone(), file)));
    }
    for (from, to) in &files {
        let to = folder.join(to);
        fs::create_dir_all(to.parent().context("no parent folder")?)?;
        fs::copy(from, to).with_context(|| format!("copying {}", from.display()))?;
    }
    let rewrite = |name: &str, change: fn(&str) -> String| {
        fs::write(folder.join(name), change(&fs::read_to_string(folder.join(name))?))
    };
    rewrite("spin.toml", prebuilt)?;
    rewrite("examples/spin-app/guarded.toml", prebuilt)?;
    rewrite("README.md", with_links_into_docs)?;
    write_checksums(&folder, files.into_iter().map(|(_, to)| to))?;

    let archive = format!("{name}.tar.gz");
    Command::new("tar").current_dir(dist).args(["-czf", &archive, &name]).run()?;
    fs::remove_dir_all(folder)?;
    write_checksums(dist, [PathBuf::from(&archive)])?;
    step(&format!("Wrote {}", dist.join(archive).display()));
    Ok(())
}

fn files_below(path: PathBuf) -> Result<Vec<PathBuf>> {
    if !path.is_dir() {
        return Ok(vec![path]);
    }
    let mut files = Vec::new();
    for entry in fs::read_dir(path)? {
        let entry = entry?;
        if !LEFT_OUT.iter().any(|name| entry.file_name() == *name) {
            files.extend(files_below(entry.path())?);
        }
    }
    files.sort();
    Ok(files)
}

/// For a page of docs/ that is moved one folder up.
fn with_links_into_docs(page: &str) -> String {
    let page = page.replace("](", "](docs/").replace("](docs/../", "](");
    page.replace("](docs/#", "](#").replace("](docs/https:", "](https:")
}

/// The manifest with the archive's paths, and with nothing to build.
fn prebuilt(manifest: &str) -> String {
    let lines = manifest.lines().filter(|line| !line.starts_with("build."));
    lines.map(|line| line.replace("target/components/", "components/") + "\n").collect()
}

/// Writes `SHA256SUMS` as `sha256sum --check` reads it.
fn write_checksums(folder: &Path, files: impl IntoIterator<Item = PathBuf>) -> Result<()> {
    let mut sums = String::new();
    for file in files {
        let digest = hmac_sha256::Hash::hash(&fs::read(folder.join(&file))?);
        sums += &format!("{}  {}\n", hex(&digest), file.display());
    }
    Ok(fs::write(folder.join("SHA256SUMS"), sums)?)
}

pub fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}
