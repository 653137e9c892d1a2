//! Finding the built application, and fitting its manifest to a tenant.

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
use toml::{Table, Value};

const MANIFEST: &str = "spin.toml";

pub struct App {
    /// Absolute. The manifest's paths start here.
    pub folder: PathBuf,
    pub path: PathBuf,
    pub manifest: Table,
}

impl App {
    /// `from` is a folder, a manifest, or a git URL. Without it, the app is looked for in the current
    /// folder, then beside this program as in the release archive, then in the checkout that built it.
    pub fn find(from: Option<&str>) -> Result<Self> {
        let path = match from {
            Some(url) if is_git_url(url) => build_from_git(url)?.join(MANIFEST),
            Some(path) if Path::new(path).is_dir() => Path::new(path).join(MANIFEST),
            Some(path) => path.into(),
            None => {
                let program = env::current_exe()?.canonicalize()?;
                let folders =
                    [Some(Path::new(".")), program.ancestors().nth(1), program.ancestors().nth(3)];
                let found = folders
                    .into_iter()
                    .flatten()
                    .map(|folder| folder.join(MANIFEST))
                    .find(|path| path.exists());
                found.ok_or_else(|| wrong_call("there is no spin.toml here. Give --from a built checkout, an unpacked release, or Curfew's git URL"))?
            }
        };
        let manifest: Table = files::read_text(&path)?
            .parse()
            .map_err(|e| wrong_call(format!("{}: {e}", path.display())))?;
        if !manifest.contains_key("component") {
            return Err(wrong_call(format!("{} has no components", path.display())));
        }
        let path = absolute(path)?;
        let mut app = Self { folder: files::folder_of(&path).to_owned(), path, manifest };
        let folder = app.folder.clone();
        for source in app.components().filter_map(|component| component.get("source")?.as_str()) {
            let built = folder.join(source);
            ensure!(
                built.exists(),
                "{} is missing. Build it with `cargo xtask build`",
                built.display()
            );
        }
        Ok(app)
    }

    pub fn components(&mut self) -> impl Iterator<Item = &mut Table> {
        let table = self.manifest.get_mut("component").and_then(Value::as_table_mut);
        table
            .into_iter()
            .flat_map(Table::iter_mut)
            .filter_map(|(_, component)| component.as_table_mut())
    }

    /// Spin's routes cannot use variables. Each gets a twin below the base path, and stays itself for
    /// a proxy that strips it. Returns whether anything was added.
    pub fn add_base_path(&mut self, base: &str) -> bool {
        let triggers = self.manifest.get_mut("trigger").and_then(|trigger| trigger.get_mut("http"));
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
        let folder = self.folder.clone();
        for component in self.components() {
            ensure!(
                !component.contains_key("files"),
                "a manifest that mounts `files` cannot be moved; put the base path in its routes yourself"
            );
            component.remove("build");
            if let Some(Value::String(source)) = component.get_mut("source") {
                *source = place(&folder.join(&*source))?;
            }
        }
        Ok(self.manifest.to_string())
    }
}

pub fn is_git_url(text: &str) -> bool {
    text.contains("://") || text.starts_with("git@")
}

/// Keeps a checkout in the user's cache, so that only the first build is slow.
fn build_from_git(url: &str) -> Result<PathBuf> {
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
