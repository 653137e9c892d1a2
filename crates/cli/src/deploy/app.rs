//! Finding the built application, and fitting its manifest to a tenant.

use crate::{
    files, manifest,
    output::{self, usage_error},
};
use anyhow::{Context, Result, ensure};
use curfew_core::digest;
use curfew_manifest::{Manifest, Node};
use std::{
    env,
    path::{Path, PathBuf, absolute},
    process::Command,
};
use toml::Value;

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
        return Ok(Some(if path.is_dir() { path.join(manifest::NAME) } else { path.to_owned() }));
    }
    let folders = [PathBuf::new()].into_iter().chain(beside_program()?);
    Ok(folders.map(|folder| folder.join(manifest::NAME)).find(|path| path.exists()))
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
            Some(url) if is_git_url(url) => Some(build_from_git(url)?.join(manifest::NAME)),
            _ => locate(from.map(Path::new))?,
        };
        let path = path.ok_or_else(|| usage_error("there is no spin.toml here. Give --from a built checkout, an unpacked release, or Curfew's git URL"))?;
        let manifest = manifest::read(&path)?;
        if !manifest::has_curfew(&manifest) {
            return Err(usage_error(format!(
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

    /// Spin's routes cannot use variables. Each gets a copy below the base path, and stays itself for
    /// a proxy that strips it. Returns whether anything was added.
    pub fn add_base_path(&mut self, base: &str) -> bool {
        let triggers = self.manifest.triggers();
        let is_taken = |route: &str| triggers.iter().any(|each| each.public_route() == Some(route));
        if is_taken(&format!("{base}/api/v1/auth/me")) {
            return false;
        }
        let copy = |trigger: &Node| {
            let route = format!("{base}{}", trigger.public_route()?);
            let mut copy = trigger.value.as_table().filter(|_| !is_taken(&route))?.clone();
            copy.remove("id");
            copy.insert("route".to_owned(), route.into());
            Some(Value::Table(copy))
        };
        let copies: Vec<_> = triggers.iter().filter_map(copy).collect();
        let all = self.manifest.table.get_mut("trigger").and_then(|kinds| kinds.get_mut("http"));
        let Some(all) = all.and_then(Value::as_array_mut) else { return false };
        all.extend_from_slice(&copies);
        !copies.is_empty()
    }

    /// Prepares the manifest to be written somewhere else. `place` says where each `.wasm` file is then.
    pub fn relocate(&mut self, mut place: impl FnMut(&Path) -> Result<String>) -> Result<String> {
        let original = self.manifest.clone();
        let (components, triggers) = (original.components(), original.triggers_of_every_kind());
        let lists = triggers.iter().flat_map(|trigger| trigger.entries("dependencies"));
        let dependencies = lists
            .flat_map(|list| list.children())
            .chain(components.iter().flat_map(|component| component.entries("dependencies")));
        let sources = components.iter().map(|component| (component.clone(), "source"));
        for (node, key) in sources.chain(dependencies.map(|dependency| (dependency, "path"))) {
            let Some(table) = self.manifest.table_at(&node) else { continue };
            ensure!(
                !table.contains_key("files"),
                "a manifest that mounts `files` cannot be moved; put the base path in its routes yourself"
            );
            table.remove("build");
            if let Some(Value::String(path)) = table.get_mut(key) {
                *path = place(&self.folder.join(&*path))?;
            }
        }
        Ok(self.manifest.table.to_string())
    }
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
