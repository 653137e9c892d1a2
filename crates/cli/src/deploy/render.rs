//! `curfew render`: a folder that plain `spin up` runs, and the same tenant for SpinKube.

use super::{allow_provider, app::App, kube};
use crate::{
    Global, files, output,
    tenants::{self, SECRET_KEYS, env_file, env_name},
};
use anyhow::{Context, Result, ensure};
use curfew_core::settings::{OutboundOrigins, PublicUrl};
use serde_json::json;
use std::{fs, path::PathBuf};

const MARK: &str = "# Written by `curfew render`, which replaces it on each run.\n";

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
    allow_provider(&mut tenant, &global.web());
    let problems = tenant.problems();
    ensure!(problems.is_empty(), "{}", problems.join("\n"));
    let url: PublicUrl = tenant.group()?;
    tenant.set("public_url", url.as_str().to_owned());
    let mut variables = tenant.variables()?;
    variables.retain(|_, value| !value.is_empty());

    let out = args.out.clone().unwrap_or_else(|| PathBuf::from("deploy").join(&tenant.name));
    let is_empty = fs::read_dir(&out).map_or(true, |mut entries| entries.next().is_none());
    let is_ours =
        fs::read_to_string(out.join("spin.toml")).is_ok_and(|text| text.starts_with(MARK));
    ensure!(
        is_empty || is_ours,
        "{} holds other files, and is left as it is. Choose another --out",
        out.display()
    );

    let mut app = App::find(args.from.as_deref())?;
    app.add_base_path(url.base_path());
    // The routes and the outbound hosts are made from these, so they travel with the manifest.
    for name in OutboundOrigins::VARIABLES.into_iter().chain(["public_url"]) {
        let default =
            app.manifest.get_mut("variables").and_then(|all| all.get_mut(name)?.get_mut("default"));
        if let (Some(default), Some(value)) = (default, variables.get(name)) {
            *default = value.as_str().into();
        }
    }
    let mut copies = Vec::new();
    let manifest = app.relocate(|source| {
        let place =
            format!("components/{}", source.file_name().context("a source has no name")?.display());
        copies.push((out.join(&place), fs::read(source)?));
        Ok(place)
    })?;

    let env = variables
        .iter()
        .map(|(key, value)| env_file::assignment(&env_name(key), value) + "\n")
        .collect();
    let spin_app = kube::spin_app(&tenant.name, args.image.as_deref(), &variables);
    let ignore = ".env\n.spin/\nkube-secret/\n".to_owned();
    for (name, text) in
        [("spin.toml", manifest), (".gitignore", ignore), (".env", env), ("spinapp.yaml", spin_app)]
    {
        files::replace(&out.join(name), &format!("{MARK}{text}"))?;
    }
    fs::create_dir_all(out.join("components"))?;
    copies.into_iter().try_for_each(|(path, bytes)| fs::write(path, bytes))?;
    for key in SECRET_KEYS {
        let path = out.join("kube-secret").join(key);
        match variables.get(key) {
            Some(value) => files::replace(&path, value)?,
            None if path.exists() => fs::remove_file(path)?,
            None => {}
        }
    }
    let text = format!(
        "Wrote {0}. Its .env and kube-secret/ hold secrets.\n  Spin:      cd {0} && spin up\n  SpinKube:  follow the steps at the top of spinapp.yaml",
        out.display()
    );
    output::done(global.json, &json!({ "ok": true, "tenant": tenant.name, "folder": out }), &text);
    Ok(())
}
