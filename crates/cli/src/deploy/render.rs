//! `curfew render`: a folder that plain `spin up` runs, and the same tenant for SpinKube.

use super::{
    allow_provider,
    app::App,
    folder::{Components, Folder},
    kube,
    manifest::Manifest,
    spin::MAX_ENVIRONMENT_VALUE,
};
use crate::{
    Global, output,
    slips::Surroundings,
    tenants::{self, env_file, env_name, is_setting},
};
use anyhow::{Result, ensure};
use curfew_core::settings::{OutboundOrigins, PublicUrl};
use serde_json::json;
use std::{collections::BTreeMap, path::PathBuf};

#[derive(clap::Args)]
#[command(after_help = "\
Example:
  curfew render acme-prod --image registry.example.com/curfew:acme-prod
  cd deploy/acme-prod && spin up")]
pub struct Args {
    /// A tenant from the tenants file [default: the environment's]
    tenant: Option<String>,
    /// The folder to write [default: deploy/TENANT]
    #[arg(long, short, value_name = "DIR")]
    out: Option<PathBuf>,
    /// The built app, as for `curfew up`
    #[arg(long, value_name = "DIR")]
    from: Option<String>,
    /// Where you will `spin registry push` the folder, for the SpinApp [default: a placeholder]
    #[arg(long, value_name = "REFERENCE")]
    image: Option<String>,
}

pub fn run(global: &Global, args: &Args) -> Result<()> {
    let mut tenant = tenants::one(global, args.tenant.as_ref())?;
    let mut app = App::find(args.from.as_deref())?;
    Surroundings::of(&tenant)?.examine(&tenant, Some(&app.manifest)).refuse()?;
    allow_provider(&mut tenant, &global.web());
    let problems = tenant.problems();
    ensure!(problems.is_empty(), "{}", problems.join("\n"));
    let url: PublicUrl = tenant.group()?;
    tenant.set("public_url", url.as_str().to_owned());
    let mut variables = tenant.variables()?;
    // An empty setting is unset, but to the app an empty value may differ from its default.
    variables
        .retain(|key, value| !value.is_empty() || (!is_setting(key) && app.manifest.declares(key)));

    let out = args.out.clone().unwrap_or_else(|| PathBuf::from("deploy").join(&tenant.name));
    let folder = Folder::claim(&out)?;
    app.add_base_path(url.base_path());
    fit_defaults(&mut app.manifest, &mut variables);
    let mut components = Components::default();
    let manifest = app.relocate(|source| components.add(source))?;

    let env: String = variables
        .iter()
        .map(|(key, value)| env_file::assignment(&env_name(key), value) + "\n")
        .collect();
    let spin_app = kube::spin_app(&tenant.name, args.image.as_deref(), &variables, &app.manifest);
    let secrets = variables.iter().filter(|(key, _)| app.manifest.is_secret(key));
    folder.write(&manifest, &spin_app, &components)?;
    folder.write_secrets(&env, secrets)?;

    for (key, _) in variables.iter().filter(|(_, value)| value.len() > MAX_ENVIRONMENT_VALUE) {
        output::warn(&format!(
            "`{key}` is too large for an environment variable. `spin up` reads it from .env, but do not count on it with SpinKube"
        ));
    }
    let text = format!(
        "Wrote {0}. Its .env and kube-secret/ hold secrets.\n  Spin:      cd {0} && spin up\n  SpinKube:  follow the steps at the top of spinapp.yaml",
        out.display()
    );
    output::done(global.json, &json!({ "ok": true, "tenant": tenant.name, "folder": out }), &text);
    Ok(())
}

/// The rendered manifest is pushed to a registry, so it gains what is public and loses what is not.
fn fit_defaults(manifest: &mut Manifest, variables: &mut BTreeMap<String, String>) {
    let defaults: Vec<_> =
        manifest.defaults().map(|(name, default)| (name.to_owned(), default.to_owned())).collect();
    for (name, default) in defaults {
        // The routes and the outbound hosts are made from these.
        let travels = name == "public_url" || OutboundOrigins::VARIABLES.contains(&name.as_str());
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
