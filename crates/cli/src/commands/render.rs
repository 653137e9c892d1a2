//! `curfew render`: a folder that plain `spin up` runs, and the same tenant for SpinKube.

use crate::{
    checks::{self, Config, Sources},
    deploy::{
        app::App,
        folder::{Components, Folder},
        kube,
        origins::allow_provider,
        spin::MAX_ENVIRONMENT_VALUE,
        withdrawn,
    },
    manifest::is_secret,
    options::Global,
    output::{self, usage_error},
    report,
    tenants::{self, Tenant, env_file, is_setting},
};
use anyhow::{Result, ensure};
use curfew_core::settings::{OutboundOrigins, PublicUrl};
use curfew_manifest::Manifest;
use serde_json::json;
use std::{collections::BTreeMap, path::PathBuf};

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  curfew render acme-prod --image registry.example.com/curfew:acme-prod
  cd deploy/acme-prod && spin up
  curfew render --all --image registry.example.com/curfew:{tenant}")]
pub struct Args {
    /// A tenant from the tenants file [default: the environment's]
    tenant: Option<String>,
    /// Every tenant in the tenants file, or else the environment's. None is written unless all are valid
    #[arg(long, conflicts_with = "tenant")]
    all: bool,
    /// The folder to write, or with --all the one to write them in [default: deploy/TENANT]
    #[arg(long, short, value_name = "DIR")]
    out: Option<PathBuf>,
    /// The built app, as for `curfew up`
    #[arg(long, value_name = "DIR")]
    from: Option<String>,
    /// Where you will `spin registry push` the folder, for the SpinApp; {tenant} is its name [default: a placeholder]
    #[arg(long, value_name = "REFERENCE")]
    image: Option<String>,
}

/// A tenant that has passed every check.
struct Checked {
    name: String,
    url: PublicUrl,
    variables: BTreeMap<String, String>,
    out: PathBuf,
    folder: Folder,
}

pub fn run(global: &Global, args: &Args) -> Result<()> {
    if args.all && args.image.as_ref().is_some_and(|image| !image.contains("{tenant}")) {
        return Err(usage_error("each tenant has an image of its own, so put {tenant} in --image"));
    }
    let tenants = if args.all {
        tenants::all(global)?
    } else {
        vec![tenants::one(global, args.tenant.as_ref())?]
    };
    let Some(first) = tenants.first() else { return Ok(()) };
    let app = App::find(args.from.as_deref())?;
    let sources = Sources::of(first)?;
    let checked = report::in_parallel(&tenants, |tenant| {
        checks::run(&Config::new(tenant, Some(&app.manifest), &sources)).refuse_errors()?;
        check(global, args, tenant.clone(), &app.manifest)
    });
    let checked = all_or_every_error(checked)?;
    checked.iter().try_for_each(|tenant| write(tenant, app.clone(), args.image.as_deref()))?;

    let written: Vec<_> = checked
        .iter()
        .map(|each| json!({ "ok": true, "tenant": each.name, "folder": each.out }))
        .collect();
    let folders: Vec<_> = checked.iter().map(|each| each.out.display().to_string()).collect();
    let (result, whose, folder) = match (written.as_slice(), folders.as_slice()) {
        ([result], [folder]) if !args.all => (result.clone(), "Its", folder.as_str()),
        _ => (json!({ "ok": true, "tenants": written }), "In each,", "FOLDER"),
    };
    let text = format!(
        "Wrote {}. {whose} .env and kube-secret/ hold secrets.\n  Spin:      cd {folder} && spin up\n  SpinKube:  follow the steps at the top of spinapp.yaml",
        folders.join(", ")
    );
    output::done(global.json, &result, &text);
    Ok(())
}

fn all_or_every_error(checked: Vec<Result<Checked>>) -> Result<Vec<Checked>> {
    let errors: Vec<_> = checked.iter().filter_map(|each| each.as_ref().err()).collect();
    if errors.is_empty() {
        return checked.into_iter().collect();
    }
    let mut messages: Vec<_> = errors.iter().map(|error| format!("{error:#}")).collect();
    messages.dedup();
    Err(output::summarize(&errors, messages.join("\n")))
}

fn check(global: &Global, args: &Args, mut tenant: Tenant, manifest: &Manifest) -> Result<Checked> {
    tenant.refuse_conflict()?;
    allow_provider(&mut tenant, &global.web());
    let problems = tenant.problems();
    ensure!(problems.is_empty(), "{}", problems.join("\n"));
    let url: PublicUrl = tenant.group()?;
    tenant.set("public_url", url.as_str().to_owned());
    let mut variables = tenant.variables()?;
    // An empty setting is unset, but to the app an empty value may differ from its default.
    variables
        .retain(|key, value| !value.is_empty() || (!is_setting(key) && manifest.declares(key)));

    let out = match &args.out {
        Some(out) if !args.all => out.clone(),
        parent => parent.clone().unwrap_or_else(|| "deploy".into()).join(&tenant.name),
    };
    let folder = Folder::claim(&out)?;
    withdrawn::refuse_return(&out, &variables, manifest)?;
    Ok(Checked { folder, name: tenant.name, url, variables, out })
}

fn write(tenant: &Checked, mut app: App, image: Option<&str>) -> Result<()> {
    let Checked { name, url, folder, .. } = tenant;
    let mut variables = tenant.variables.clone();
    // A registry takes no capitals in a repository's name.
    let image = image.map(|image| image.replace("{tenant}", &name.to_ascii_lowercase()));
    app.add_base_path(url.base_path());
    fit_defaults(&mut app.manifest, &mut variables);
    let mut components = Components::default();
    let manifest = app.relocate(|source| components.add(source))?;

    let env: String = variables.iter().map(|(key, value)| env_file::line(key, value)).collect();
    let spin_app = kube::spin_app(name, image.as_deref(), &variables, &app.manifest);
    let secrets = variables.iter().filter(|(key, _)| is_secret(&app.manifest, key));
    folder.write(&manifest, &spin_app, &components)?;
    folder.write_secrets(&env, secrets)?;

    for (key, _) in variables.iter().filter(|(_, value)| value.len() > MAX_ENVIRONMENT_VALUE) {
        output::warn(&format!(
            "`{key}` is too large for an environment variable. `spin up` reads it from .env, but do not count on it with SpinKube"
        ));
    }
    Ok(())
}

/// The rendered manifest is pushed to a registry, so it gains what is public and loses what is not.
fn fit_defaults(manifest: &mut Manifest, variables: &mut BTreeMap<String, String>) {
    let defaults: Vec<_> =
        manifest.defaults().map(|(name, default)| (name.to_owned(), default.to_owned())).collect();
    for (name, default) in defaults {
        // The routes and the outbound hosts are made from these.
        let is_pushed =
            name == "public_url" || OutboundOrigins::names().any(|origin| origin == name);
        if !is_secret(manifest, &name) {
            if let Some(value) = variables.get(&name).filter(|_| is_pushed) {
                manifest.set_default(&name, Some(value));
            }
        } else if !default.is_empty() {
            manifest.set_default(&name, None);
            variables.entry(name).or_insert(default);
        }
    }
}
