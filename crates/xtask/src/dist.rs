//! The release archive: everything needed to run Curfew with no Rust.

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

pub fn archive() -> Result<()> {
    let name = format!("curfew-{}-{ARCH}-{OS}", env!("CARGO_PKG_VERSION"));
    let dist = Path::new("target/dist");
    let folder = dist.join(&name);
    if dist.exists() {
        fs::remove_dir_all(dist)?;
    }
    fs::create_dir_all(folder.join("components"))?;

    let curfew = compile::curfew();
    let binary = PathBuf::from(curfew.file_name().context("the binary has no name")?);
    let mut files = vec![(curfew, binary), ("LICENSE".into(), "LICENSE".into())];
    files.push(("docs/install.md".into(), "README.md".into()));
    files.extend(
        compile::SHIPPED
            .map(|name| (compile::component(name), format!("components/{name}.wasm").into())),
    );
    for (from, to) in &files {
        fs::copy(from, folder.join(to)).with_context(|| format!("copying {}", from.display()))?;
    }
    fs::write(folder.join("spin.toml"), prebuilt(&fs::read_to_string("spin.toml")?))?;
    write_checksums(&folder, files.into_iter().map(|(_, to)| to).chain(["spin.toml".into()]))?;

    let archive = format!("{name}.tar.gz");
    Command::new("tar").current_dir(dist).args(["-czf", &archive, &name]).run()?;
    fs::remove_dir_all(folder)?;
    write_checksums(dist, [PathBuf::from(&archive)])?;
    step(&format!("Wrote {}", dist.join(archive).display()));
    Ok(())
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
