//! What is added to an app. It is all read from the shipped `spin.toml` and the guard's example.

use super::routes::Layout;
use crate::{
    deploy::app::{self, build_from_git, is_git_url},
    files::{self, Batch},
    output::{self, usage_error},
};
use anyhow::{Context, Result, ensure};
use curfew_manifest::Manifest;
use std::{
    fs, mem,
    path::{Path, PathBuf},
};
use toml_edit::{ArrayOfTables, DocumentMut, InlineTable, Item, Table, value};

pub const GUARD: &str = "curfew-guard";
const EXAMPLE: &str = "examples/spin-app/guarded.toml";
/// Where the `.wasm` files go, in the app's folder.
const FOLDER: &str = "curfew-components";

pub struct Kit {
    pub variables: Table,
    /// The example's entry in `dependencies.middleware`.
    pub middleware: InlineTable,
    /// What the example's guarded component has for the guard's sake.
    pub grants: Table,
    triggers: Vec<Table>,
    components: Table,
    /// Each file's place in the app, and where it is now.
    files: Vec<(String, PathBuf)>,
}

impl Kit {
    pub fn find(from: Option<&str>) -> Result<Self> {
        let folders = match from {
            Some(url) if is_git_url(url) => vec![build_from_git(url)?],
            Some(folder) => vec![folder.into()],
            None => app::beside_program()?,
        };
        let folder = folders.into_iter().find(|folder| folder.join(EXAMPLE).exists());
        let folder = folder.ok_or_else(|| usage_error("Curfew's components were not found. Give --from an unpacked release, a built checkout, or Curfew's git URL"))?;
        let [manifest, example] =
            ["spin.toml", EXAMPLE].map(|name| files::read_text(&folder.join(name)));
        let whole = files::appended(&manifest?, &example?).parse().ok();
        whole.and_then(|whole| Self::take_apart(whole, &folder)).ok_or_else(|| {
            let folder = folder.display();
            usage_error(format!(
                "in {folder}, spin.toml or {EXAMPLE} is not as Curfew ships it. `curfew add` copies from \
                 those two files, so restore them, or give --from a fresh copy of Curfew"
            ))
        })
    }

    fn take_apart(mut whole: DocumentMut, folder: &Path) -> Option<Self> {
        let mut variables = mem::take(whole.get_mut("variables")?.as_table_mut()?);
        // So that it holds wherever the app is deployed. A browser sends a page no bearer token.
        variables
            .get_mut("session_mode")?
            .as_inline_table_mut()?
            .insert("default", "cookie".into());
        let all = whole.get("trigger")?.get("http")?.as_array_of_tables()?.iter().cloned();
        let (examples, mut triggers): (Vec<_>, Vec<_>) =
            all.partition(|trigger| trigger.contains_key("dependencies"));
        let layers = examples.first()?.get("dependencies")?.get("middleware")?.as_array()?;
        let middleware = layers.get(0)?.as_inline_table()?.clone();

        let mut shipped = mem::take(whole.get_mut("component")?.as_table_mut()?);
        let apps = examples.iter().filter_map(|trigger| shipped.remove(component_of(trigger)?));
        let mut grants = apps.collect::<Vec<_>>().into_iter().next()?.into_table().ok()?;
        grants.retain(|key, _| !["source", "build", "description"].contains(&key));
        // Whom the guard admits is for each app to say, whatever the example shows.
        let lines = grants.get_mut("variables")?.as_table_mut()?.iter_mut();
        lines
            .filter(|(name, _)| name.starts_with("guard_"))
            .for_each(|(_, line)| *line = value(""));

        for trigger in &mut triggers {
            let name = prefixed(component_of(trigger)?);
            trigger.insert("component", value(name));
        }
        let (mut components, mut files) = (Table::new(), Vec::new());
        for (name, component) in shipped {
            let mut component = component.into_table().ok()?;
            let source = folder.join(component.get("source")?.as_str()?);
            let place = format!("{FOLDER}/{}", source.file_name()?.display());
            component.remove("build");
            component.insert("source", value(&place));
            components.insert(&prefixed(&name), Item::Table(component));
            files.push((place, source));
        }
        Some(Self { variables, middleware, grants, triggers, components, files })
    }

    /// An app from the template has the guard's section already, which `spin build` insists on.
    pub fn without_guard_of(mut self, app: &Manifest) -> Self {
        let theirs = || Some(app.component(GUARD)?.get("source")?.text());
        let ours = || self.components.get(GUARD)?.get("source")?.as_str();
        if theirs() == ours() {
            self.components.remove(GUARD);
        }
        self
    }

    /// The lines that the guard reads from the component that it guards.
    pub fn guard_variables(&self) -> Table {
        self.grants.get("variables").and_then(Item::as_table).cloned().unwrap_or_default()
    }

    /// Gives every component that reads the variable `name` this template for it.
    pub fn set_template(&mut self, name: &str, template: &str) {
        let components = self.components.iter_mut().filter_map(|(_, each)| each.as_table_mut());
        for component in components.chain([&mut self.grants]) {
            let variables = component.get_mut("variables").and_then(Item::as_table_mut);
            if let Some(line) = variables.and_then(|all| all.get_mut(name)) {
                *line = value(template);
            }
        }
    }

    pub fn component_names(&self) -> impl Iterator<Item = &str> {
        self.components.iter().map(|(name, _)| name)
    }

    pub fn routes(&self) -> Vec<&str> {
        self.triggers.iter().filter_map(|trigger| trigger.get("route")?.as_str()).collect()
    }

    /// Curfew's triggers and components, as text for the end of the app's manifest.
    pub fn sections(&self, layout: &Layout) -> String {
        let mut triggers = ArrayOfTables::new();
        for trigger in &self.triggers {
            let Some(route) = trigger.get("route").and_then(Item::as_str) else {
                triggers.push(trigger.clone());
                continue;
            };
            for route in layout.place(route) {
                let mut trigger = trigger.clone();
                trigger.decor_mut().clear();
                trigger.insert("route", value(route));
                triggers.push(trigger);
            }
        }
        format!(
            "\n# From here on, this is Curfew. `curfew add` wrote it.\n\n{}\n",
            printed(Some(triggers), self.components.clone()).trim()
        )
    }

    pub fn guard_section(&self) -> String {
        let mut components = self.components.clone();
        components.retain(|name, _| name == GUARD);
        format!("\n{}\n", printed(None, components).trim())
    }

    /// Copies the files that `manifest` names and the folder lacks. None is ever replaced.
    pub fn copy_components(
        &self,
        manifest: &toml::Table,
        is_first: bool,
        batch: &mut Batch,
    ) -> Result<()> {
        let components = manifest.get("component").and_then(toml::Value::as_table);
        let named: Vec<_> = components
            .into_iter()
            .flatten()
            .filter_map(|(_, component)| component.get("source")?.as_str())
            .collect();
        for (place, source) in self.files.iter().filter(|(place, _)| named.contains(&&**place)) {
            let bytes = fs::read(source).with_context(|| {
                format!("cannot read {}. Build it with `cargo xtask build`", source.display())
            })?;
            match fs::read(place) {
                Err(_) => batch.bytes(Path::new(place), bytes),
                Ok(present) if present == bytes => {}
                Ok(_) => {
                    ensure!(!is_first, "{place} exists, and is not this release's. Move it away.");
                    output::warn(&format!("{place} is from another build, and is left as it is"));
                }
            }
        }
        Ok(())
    }
}

fn component_of(trigger: &Table) -> Option<&str> {
    trigger.get("component")?.as_str()
}

/// An app may well have an `account` or an `spa` of its own.
fn prefixed(name: &str) -> String {
    format!("curfew-{}", name.trim_start_matches("curfew-"))
}

/// Each table remembers its place in the shipped manifest, so they come out in that order.
fn printed(triggers: Option<ArrayOfTables>, mut components: Table) -> String {
    let mut kinds = Table::new();
    kinds.extend(triggers.map(|triggers| ("http", Item::ArrayOfTables(triggers))));
    kinds.set_implicit(true);
    components.set_implicit(true);
    let mut document = DocumentMut::new();
    document
        .extend([("trigger", kinds), ("component", components)].map(|(k, t)| (k, Item::Table(t))));
    document.to_string()
}
