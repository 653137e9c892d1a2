//! Finding the built application, and fitting its manifest to a tenant.

use super::manifest::Manifest;
use crate::{
    files,
    output::{self, wrong_call},
};
use anyhow::{Context, Result, ensure};
use curfew_core::digest;
use std::{
    env,
    path::{Path, PathBuf, absolute},
    process::Command,
};
use toml::Value;

const MANIFEST: &str = "spin.toml";

#[derive(Clone)]
pub struct App {
    /// Absolute. The manifest's paths start here.
    pub folder: PathBuf,
    pub manifest: Manifest,
}

/// `from` is a folder or a manifest. Without it, the manifest is looked for in the current folder,
/// then beside this program as in the release archive, then in the checkout that built it.
pub fn locate(from: Option<&Path>) -> Result<Option<PathBuf>> {
    if let Some(path) = from {
        return Ok(Some(if path.is_dir() { path.join(MANIFEST) } else { path.to_owned() }));
    }
    let folders = [PathBuf::new()].into_iter().chain(beside_program()?);
    Ok(folders.map(|folder| folder.join(MANIFEST)).find(|path| path.exists()))
}

/// Where Curfew's files are if this program is in the release archive, and if it is in a checkout.
pub fn beside_program() -> Result<Vec<PathBuf>> {
    let program = env::current_exe()?.canonicalize()?;
    Ok([1, 3].into_iter().filter_map(|up| Some(program.ancestors().nth(up)?.to_owned())).collect())
}

impl App {
    /// `from` is as for `locate`, or a git URL.
    pub fn find(from: Option<&str>) -> Result<Self> {
        let path = match from {
            Some(url) if is_git_url(url) => Some(build_from_git(url)?.join(MANIFEST)),
            _ => locate(from.map(Path::new))?,
        };
        let path = path.ok_or_else(|| wrong_call("there is no spin.toml here. Give --from a built checkout, an unpacked release, or Curfew's git URL"))?;
        let manifest = Manifest::read(&path)?;
        if !manifest.has_curfew() {
            return Err(wrong_call(format!(
                "{} has no Curfew in it, so the app would be served with no sign-in. Add it with `curfew add --guard COMPONENT --public-url URL`, or give --from Curfew's own folder",
                path.display()
            )));
        }
        let folder = files::folder_of(&absolute(path)?).to_owned();
        for source in manifest.components().iter().filter_map(|component| component.source()) {
            let built = folder.join(source);
            ensure!(
                built.exists(),
                "{} is missing. Build it with `spin build`, or in Curfew's checkout with `cargo xtask build`",
                built.display()
            );
        }
        Ok(Self { folder, manifest })
    }

    /// Spin's routes cannot use variables. Each gets a twin below the base path, and stays itself for
    /// a proxy that strips it. Returns whether anything was added.
    pub fn add_base_path(&mut self, base: &str) -> bool {
        let triggers =
            self.manifest.table.get_mut("trigger").and_then(|trigger| trigger.get_mut("http"));
        let Some(triggers) = triggers.and_then(Value::as_array_mut) else { return false };
        let route = |trigger: &Value| trigger.get("route")?.as_str().map(str::to_owned);
        let routes: Vec<String> = triggers.iter().filter_map(route).collect();
        if routes.contains(&format!("{base}/api/v1/auth/me")) {
            return false;
        }
        let mut twins = Vec::new();
        for trigger in triggers.iter() {
            let Some(prefixed) = route(trigger).map(|route| format!("{base}{route}")) else {
                continue;
            };
            if let Some(mut twin) =
                trigger.as_table().cloned().filter(|_| !routes.contains(&prefixed))
            {
                twin.remove("id");
                twin.insert("route".to_owned(), prefixed.into());
                twins.push(Value::Table(twin));
            }
        }
        let added = !twins.is_empty();
        triggers.extend(twins);
        added
    }

    /// Prepares the manifest to be written somewhere else. `place` says where each `.wasm` file is then.
    pub fn relocate(&mut self, mut place: impl FnMut(&Path) -> Result<String>) -> Result<String> {
        let mut relocate = |path: Option<&mut Value>| {
            if let Some(Value::String(path)) = path {
                *path = place(&self.folder.join(&*path))?;
            }
            anyhow::Ok(())
        };
        let (mut components, mut dependencies) = (Vec::new(), Vec::new());
        for (section, value) in &mut self.manifest.table {
            match section.as_str() {
                "component" => components.extend(children(value)),
                "trigger" => {
                    let triggers = children(value).flat_map(children);
                    for (key, value) in triggers.filter_map(Value::as_table_mut).flatten() {
                        match key.as_str() {
                            "component" => components.push(value),
                            "dependencies" => {
                                dependencies.extend(children(value).flat_map(children))
                            }
                            _ => {}
                        }
                    }
                }
                _ => {}
            }
        }
        for component in components.into_iter().filter_map(Value::as_table_mut) {
            ensure!(
                !component.contains_key("files"),
                "a manifest that mounts `files` cannot be moved; put the base path in its routes yourself"
            );
            component.remove("build");
            relocate(component.get_mut("source"))?;
            dependencies.extend(component.get_mut("dependencies").into_iter().flat_map(children));
        }
        dependencies.into_iter().try_for_each(|dependency| relocate(dependency.get_mut("path")))?;
        Ok(self.manifest.table.to_string())
    }
}

fn children(value: &mut Value) -> std::vec::IntoIter<&mut Value> {
    let children = match value {
        Value::Table(table) => table.iter_mut().map(|(_, child)| child).collect(),
        Value::Array(items) => items.iter_mut().collect(),
        _ => Vec::new(),
    };
    children.into_iter()
}

pub fn is_git_url(text: &str) -> bool {
    text.contains("://") || text.starts_with("git@")
}

/// Keeps a checkout in the user's cache, so that only the first build is slow.
pub fn build_from_git(url: &str) -> Result<PathBuf> {
    let cache = env::var_os("XDG_CACHE_HOME")
        .map(PathBuf::from)
        .or_else(|| Some(env::home_dir()?.join(".cache")));
    let folder = cache
        .context("set HOME or XDG_CACHE_HOME")?
        .join("curfew/apps")
        .join(digest::fingerprint(url));
    std::fs::create_dir_all(&folder)?;
    let run = |program: &str, args: &[&str]| {
        let status = Command::new(program)
            .args(args)
            .current_dir(&folder)
            .stdout(std::io::stderr())
            .status();
        ensure!(
            status.with_context(|| format!("cannot start `{program}`"))?.success(),
            "`{program}` failed"
        );
        Ok(())
    };
    output::note(&format!("Fetching and building in {}", folder.display()));
    run("git", &["init", "--quiet"])?;
    run("git", &["fetch", "--quiet", "--depth=1", "--", url, "HEAD"])?;
    run("git", &["reset", "--quiet", "--hard", "FETCH_HEAD"])?;
    run("cargo", &["xtask", "build", "--components"])?;
    Ok(folder)
}
