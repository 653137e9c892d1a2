//! `curfew render`: a folder that plain `spin up` runs, and the same tenant for SpinKube.

use super::{
    allow_provider,
    app::App,
    folder::{Components, Folder},
    kube,
    manifest::Manifest,
    spin::MAX_ENVIRONMENT_VALUE,
    withdrawn,
};
use crate::{
    Global,
    output::{self, WrongCall, wrong_call},
    report,
    slips::Surroundings,
    tenants::{self, Tenant, env_file, env_name, is_setting},
};
use anyhow::{Result, anyhow, ensure};
use curfew_core::settings::{OutboundOrigins, PublicUrl};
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
    /// Every tenant in the tenants file. None is written unless all are sound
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
struct Sound {
    name: String,
    url: PublicUrl,
    variables: BTreeMap<String, String>,
    out: PathBuf,
    folder: Folder,
}

pub fn run(global: &Global, args: &Args) -> Result<()> {
    if args.all && args.image.as_ref().is_some_and(|image| !image.contains("{tenant}")) {
        return Err(wrong_call("each tenant has an image of its own, so put {tenant} in --image"));
    }
    let tenants = tenants::one_or_all(global, args.tenant.as_ref(), args.all)?;
    let Some(first) = tenants.first() else { return Ok(()) };
    let app = App::find(args.from.as_deref())?;
    let around = Surroundings::of(first)?;
    let checked = report::in_parallel(&tenants, |tenant| {
        around.examine(tenant, Some(&app.manifest)).refuse()?;
        check(global, args, tenant.clone(), &app.manifest)
    });
    let sound = all_or_every_error(checked)?;
    sound.iter().try_for_each(|tenant| write(tenant, app.clone(), args.image.as_deref()))?;

    let written: Vec<_> = sound
        .iter()
        .map(|each| json!({ "ok": true, "tenant": each.name, "folder": each.out }))
        .collect();
    let folders: Vec<_> = sound.iter().map(|each| each.out.display().to_string()).collect();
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

fn all_or_every_error(checked: Vec<Result<Sound>>) -> Result<Vec<Sound>> {
    let errors: Vec<_> = checked.iter().filter_map(|each| each.as_ref().err()).collect();
    if errors.is_empty() {
        return checked.into_iter().collect();
    }
    let mut messages: Vec<_> = errors.iter().map(|error| format!("{error:#}")).collect();
    messages.dedup();
    let message = messages.join("\n");
    let is_wrong_call = errors.iter().any(|error| error.is::<WrongCall>());
    Err(if is_wrong_call { wrong_call(message) } else { anyhow!(message) })
}

fn check(global: &Global, args: &Args, mut tenant: Tenant, manifest: &Manifest) -> Result<Sound> {
    tenant.refuse_clash()?;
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
    Ok(Sound { folder, name: tenant.name, url, variables, out })
}

fn write(tenant: &Sound, mut app: App, image: Option<&str>) -> Result<()> {
    let Sound { name, url, folder, .. } = tenant;
    let mut variables = tenant.variables.clone();
    // A registry takes no capitals in a repository's name.
    let image = image.map(|image| image.replace("{tenant}", &name.to_ascii_lowercase()));
    app.add_base_path(url.base_path());
    fit_defaults(&mut app.manifest, &mut variables);
    let mut components = Components::default();
    let manifest = app.relocate(|source| components.add(source))?;

    let env: String = variables
        .iter()
        .map(|(key, value)| env_file::assignment(&env_name(key), value) + "\n")
        .collect();
    let spin_app = kube::spin_app(name, image.as_deref(), &variables, &app.manifest);
    let secrets = variables.iter().filter(|(key, _)| app.manifest.is_secret(key));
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
        let travels = name == "public_url" || OutboundOrigins::names().any(|origin| origin == name);
        if !manifest.is_secret(&name) {
            if let Some(value) = variables.get(&name).filter(|_| travels) {
                manifest.set_default(&name, Some(value));
            }
        } else if !default.is_empty() {
            manifest.set_default(&name, None);
            variables.entry(name).or_insert(default);
        }
    }
}
