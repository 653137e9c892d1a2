//! The folder that `curfew render` writes. It replaces only what an earlier run wrote there.

use super::kube::secret_key;
use crate::{files, manifest, tenants};
use anyhow::{Context, Result, bail, ensure};
use std::{
    fs,
    path::{Path, PathBuf},
};

const MARKER: &str = "# Written by `curfew render`, which replaces it on each run.\n";

/// The `.wasm` files to copy.
#[derive(Default)]
pub struct Components(Vec<Component>);

struct Component {
    place: String,
    bytes: Vec<u8>,
}

impl Components {
    /// Returns the file's path in the folder. It keeps its name, by which our own are recognised.
    pub fn add(&mut self, source: &Path) -> Result<String> {
        let name = source.file_name().context("a source has no name")?.display();
        let bytes =
            fs::read(source).with_context(|| format!("cannot read {}", source.display()))?;
        let (mut place, mut count) = (format!("components/{name}"), 1);
        // Some file systems ignore case.
        while let Some(other) = self.0.iter().find(|other| other.place.eq_ignore_ascii_case(&place))
        {
            if other.bytes == bytes {
                return Ok(other.place.clone());
            }
            count += 1;
            place = format!("components/{count}/{name}");
        }
        self.0.push(Component { place: place.clone(), bytes });
        Ok(place)
    }
}

pub struct Folder {
    path: PathBuf,
    /// The variables that the last run may have written to `kube-secret`.
    old_secrets: Vec<String>,
}

pub fn is_rendered(path: &Path) -> bool {
    files::read_text(path).is_ok_and(|text| text.starts_with(MARKER))
}

impl Folder {
    pub fn claim(path: &Path) -> Result<Self> {
        let is_empty = fs::read_dir(path).map_or(true, |mut entries| entries.next().is_none());
        ensure!(
            is_empty || is_rendered(&path.join("spin.toml")),
            "{} holds other files, and is left as it is. Choose another --out",
            path.display()
        );
        for file in [".env", "spinapp.yaml"].map(|name| path.join(name)) {
            if file.exists() && !is_rendered(&file) {
                bail!(
                    "{} was not written by `curfew render`, and is left as it is. Move it away, or choose another --out",
                    file.display()
                );
            }
        }
        let mut old_secrets: Vec<_> =
            tenants::keys().filter(|key| tenants::is_secret(key)).map(str::to_owned).collect();
        if let Ok(old) = manifest::read(&path.join("spin.toml")) {
            let names =
                old.section("variables").into_iter().map(|variable| variable.name().to_owned());
            old_secrets.extend(names.filter(|name| old.marks_secret(name)));
        }
        Ok(Self { path: path.to_owned(), old_secrets })
    }

    pub fn write(&self, manifest: &str, spin_app: &str, components: &Components) -> Result<()> {
        for (name, text) in [("spin.toml", manifest), ("spinapp.yaml", spin_app)] {
            files::replace(&self.path.join(name), &format!("{MARKER}{text}"))?;
        }
        // Lines that were added keep other secrets out of a commit, such as a runtime config.
        files::edit(&self.path.join(".gitignore"), |text| {
            let text = if text.is_empty() { MARKER } else { text };
            Ok(files::ignoring(text, &[".env", ".spin/", "kube-secret/"]))
        })?;
        for Component { place, bytes } in &components.0 {
            let path = self.path.join(place);
            fs::create_dir_all(files::folder_of(&path))?;
            fs::write(&path, bytes).with_context(|| format!("cannot write {}", path.display()))?;
        }
        Ok(())
    }

    pub fn write_secrets<'a>(
        &self,
        env: &str,
        secrets: impl Iterator<Item = (&'a String, &'a String)>,
    ) -> Result<()> {
        let write = |path: &Path, text: &str| {
            // Access that was given to a group, such as the service's, is kept.
            if files::is_public(path) || path.is_symlink() {
                files::replace_privately(path, text)
            } else {
                files::replace(path, text)
            }
        };
        write(&self.path.join(".env"), &format!("{MARKER}{env}"))?;
        let file_of = |name: &str| self.path.join("kube-secret").join(secret_key(name));
        let mut stale = self.old_secrets.clone();
        for (name, value) in secrets {
            write(&file_of(name), value)?;
            stale.retain(|other| other != name);
        }
        let stale = stale.iter().map(|name| file_of(name));
        Ok(stale.filter(|path| path.exists()).try_for_each(fs::remove_file)?)
    }
}
