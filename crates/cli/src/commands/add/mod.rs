//! `curfew add`: brings Curfew into the Spin app of this folder, and guards one of its components.
//! Everything is checked before anything is written.

mod attach;
mod kit;
mod names;
mod routes;
mod settings;
mod wasm;

use crate::{
    checks::{self, Config, Severity, Sources},
    files::{self, Batch},
    manifest,
    options::Global,
    output::{self, usage_error},
    tenants::{self, env_file},
};
use anyhow::{Context, Result, anyhow, ensure};
use attach::Draft;
use curfew_core::settings::PublicUrl;
use curfew_manifest::{Manifest, Node, line_of};
use kit::Kit;
use routes::Layout;
use serde_json::json;
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
#[command(after_help = "\
Example, in the folder of your app's spin.toml:
  spin build
  curfew add --guard my-api --public-url http://localhost:3000
  curfew user add alice && spin up

Run it again with another component's name to guard that one too.")]
pub struct Args {
    /// The component that only people who are signed in may reach
    #[arg(long, value_name = "COMPONENT")]
    guard: String,
    /// The URL that browsers see, with any base path
    #[arg(long, value_name = "URL")]
    public_url: String,
    /// Curfew itself: an unpacked release, a built checkout, or its git URL [default: beside this program]
    #[arg(long, value_name = "DIR")]
    from: Option<String>,
}

pub fn run(global: &Global, args: &Args) -> Result<()> {
    if global.tenants_file.is_some() {
        return Err(usage_error("`curfew add` writes .env, and takes no tenants file"));
    }
    let url = tenants::parse_alone::<PublicUrl>("public_url", &args.public_url)
        .map_err(|problem| usage_error(problem.description))?;
    let name = args.guard.trim();

    let _lock = files::lock(Path::new("."))?;
    let app = read_app()?;
    let component = find_component(&app, name)?;
    let kit = Kit::find(args.from.as_deref())?.without_guard_of(&app);
    let (batch, notes) = plan(&app, &component, kit, &url).map_err(|error| {
        output::summarize(&[&error], format!("{error:#}\nNothing was changed."))
    })?;
    let written = batch.commit()?;

    if written.iter().any(|path| path == Path::new(env_file::NAME)) {
        files::warn_if_public(Path::new(env_file::NAME));
    }
    // A tenant that cannot be read is reported by the next command, which needs it.
    _ = warn_of_errors(global);

    let result = json!({ "ok": true, "guarded": name, "files": written, "notes": notes });
    output::done(global.json, &result, &summary(name, &url, &written, &notes));
    Ok(())
}

fn read_app() -> Result<Manifest> {
    if !Path::new(manifest::NAME).exists() {
        return Err(usage_error("there is no spin.toml here. Run this in your Spin app's folder"));
    }
    let app = manifest::read(Path::new(manifest::NAME))?;
    if !app.is_version_2() {
        return Err(usage_error(
            "spin.toml must have `spin_manifest_version = 2`. `spin doctor` upgrades an older one",
        ));
    }
    Ok(app)
}

fn find_component<'a>(app: &'a Manifest, name: &str) -> Result<Node<'a>> {
    app.component(name).ok_or_else(|| {
        let components = app.section("component");
        let names: Vec<_> = components.iter().map(Node::name).collect();
        usage_error(format!("spin.toml has no [component.{name}]. It has {}", names.join(", ")))
    })
}

fn plan(
    app: &Manifest,
    component: &Node,
    mut kit: Kit,
    url: &PublicUrl,
) -> Result<(Batch, Vec<String>)> {
    let name = component.name();
    let (guarded, is_first) = (routes::of(app, component), !manifest::has_curfew(app));
    ensure!(
        is_first || !routes::has_any(&guarded, &kit.routes()),
        "`{name}` is one of Curfew's own components."
    );
    ensure!(!guarded.is_empty(), "`{name}` has no public HTTP route to guard.");

    let env_path = Path::new(env_file::NAME);
    let (manifest_before, env_before) = (app.text(), files::read_or_empty(env_path)?);
    let mut draft = Draft {
        // The parser's own report quotes the line, which may hold a secret's default.
        manifest: manifest_before.parse().map_err(|error: toml_edit::TomlError| {
            let line = line_of(manifest_before, error.span().map_or(0, |span| span.start));
            anyhow!("{}:{line}: {}", manifest::NAME, error.message())
        })?,
        env: env_before.clone(),
        notes: Vec::new(),
    };
    draft.notes.extend(wasm::check(component)?);

    names::settle(app, component, &mut kit, url, &mut draft)?;
    let present_guard = attach::find_guard(app);
    let addition = if is_first {
        names::check_components(app, kit.component_names())?;
        let layout = Layout::new(app, &guarded, url.base_path());
        draft.notes.extend(layout.check(app, &kit.routes(), name)?);
        attach::declare(&mut draft.manifest, &kit)? + &kit.sections(&layout)
    } else {
        attach::check_release(app, &kit)?;
        if present_guard.is_some() { String::new() } else { kit.guard_section() }
    };
    let guard = present_guard.unwrap_or(kit::GUARD);
    attach::guard(&mut draft.manifest, name, guard, &kit)?;
    // A new `.env` would be served in place of the tenants that the app has.
    if is_first || !Path::new(tenants::DEFAULT_FILE).exists() {
        settings::fill(&mut draft.env, url, is_first)?;
    }

    let mut manifest = draft.manifest.to_string();
    if !addition.is_empty() {
        manifest = files::appended(&manifest, &addition);
    }
    let table: toml::Table = manifest.parse().ok().context(attach::UNUSUAL_SHAPE)?;

    let mut batch = Batch::default();
    kit.copy_components(&table, is_first, &mut batch)?;
    if draft.env != env_before {
        // The secret is kept out of a commit before it is written. `.spin` holds the sessions.
        let before = files::read_or_empty(Path::new(".gitignore"))?;
        let ignored = files::ignoring(&before, &[env_file::NAME, ".spin/"]);
        if ignored != before {
            batch.text(Path::new(".gitignore"), &ignored);
        }
        batch.secret_text(env_path, &draft.env);
    }
    if app.table != table {
        batch.text(&app.path, &manifest);
    }
    Ok((batch, draft.notes))
}

/// Now that there is a guard, some of the app's own lines may look like misplaced restrictions.
fn warn_of_errors(global: &Global) -> Result<()> {
    let (tenant, saved) = (tenants::one(global, None)?, read_app()?);
    let findings = checks::run(&Config::new(&tenant, Some(&saved), &Sources::of(&tenant)?));
    for error in findings.of(Severity::Error) {
        output::warn(&format!("`curfew up` will refuse {error}"));
    }
    Ok(())
}

fn summary(name: &str, url: &PublicUrl, written: &[PathBuf], notes: &[String]) -> String {
    if written.is_empty() {
        return format!("`{name}` is guarded already. Nothing was changed.");
    }
    let mut places: Vec<_> =
        written.iter().filter_map(|path| Some(path.iter().next()?.display().to_string())).collect();
    places.dedup();
    let listen = url::Url::parse(url.origin()).ok().filter(|url| url.scheme() == "http");
    let listen = listen.and_then(|url| url.port()).filter(|port| *port != 3000);
    let listen = listen.map(|port| format!(" --listen 127.0.0.1:{port}")).unwrap_or_default();
    let notes: String = notes.iter().map(|note| format!("- {note}\n")).collect();
    format!(
        "`{name}` is guarded. Wrote {}.\n{notes}Next:\n  curfew user add NAME --role admin\n  spin up{listen}    (or: curfew up)\nThen open {}.",
        places.join(", "),
        url.join("/login")
    )
}
