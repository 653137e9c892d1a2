//! `curfew init`: a new tenant with fresh secrets. It never replaces anything.

use crate::{
    files,
    options::Global,
    output::{self, usage_error},
    password::random_text,
    tenants::{self, Conflict, DEFAULT_FILE, env_file},
};
use anyhow::{Result, ensure};
use curfew_core::settings::{FromVariables, ProviderSettings, PublicUrl, Variables};
use serde_json::json;
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  curfew init                                            one tenant, in .env
  curfew init acme --public-url https://acme.example.com  one more in tenants.toml")]
pub struct Args {
    /// Add this tenant to the tenants file, instead of writing .env
    name: Option<String>,
    /// The URL that browsers see, with any base path
    #[arg(long, default_value = "http://localhost:8081", value_name = "URL")]
    public_url: String,
    /// The provider's issuer; Logto's is <endpoint>/oidc
    #[arg(long, requires = "oidc_client_id", value_name = "URL")]
    oidc_issuer: Option<String>,
    /// The application's id at the provider
    #[arg(long, value_name = "ID")]
    oidc_client_id: Option<String>,
}

type Settings = Vec<(&'static str, String)>;

pub fn run(global: &Global, args: &Args) -> Result<()> {
    let settings = checked(args).map_err(|problem| usage_error(problem.description))?;
    let file = global.tenants_file.as_deref();
    let (written, tenant, with) = match &args.name {
        Some(name) => (
            add_tenant(file.unwrap_or(Path::new(DEFAULT_FILE)), name, &settings)?,
            format!(" {name}"),
            " --tenant",
        ),
        None if file.is_some() => {
            return Err(usage_error("name the tenant to add: curfew init NAME"));
        }
        None => (write_env(settings)?, String::new(), ""),
    };
    let names: Vec<_> = written.iter().map(|path| path.display().to_string()).collect();
    let secret = if args.oidc_client_id.is_some() {
        "\n  set `oidc_client_secret`, unless the client is public"
    } else {
        ""
    };
    let text = format!(
        "Wrote {}. Keep the secrets out of version control. Next:{secret}\n  curfew user add NAME --role admin{with}{tenant}\n  curfew up{tenant}",
        names.join(", ")
    );
    output::done(global.json, &json!({ "ok": true, "files": written }), &text);
    Ok(())
}

fn checked(args: &Args) -> curfew_core::Result<Settings> {
    let mut variables = Variables::default();
    variables.set("public_url", &args.public_url);
    variables.set("oidc_issuer", args.oidc_issuer.as_deref().unwrap_or_default());
    variables.set("oidc_client_id", args.oidc_client_id.as_deref().unwrap_or_default());
    let mut settings = vec![("public_url", PublicUrl::parse(&variables)?.as_str().to_owned())];
    if let Some(provider) = <Option<ProviderSettings>>::parse(&variables)? {
        let origin = provider.discovery_url.origin().ascii_serialization();
        settings.extend([("oidc_issuer", provider.issuer), ("oidc_origin", origin)]);
    }
    settings.extend(variables.get("oidc_client_id").map(|id| ("oidc_client_id", id.to_owned())));
    Ok(settings)
}

fn write_env(mut settings: Settings) -> Result<Vec<PathBuf>> {
    let path = Path::new(env_file::NAME);
    ensure!(
        !path.exists(),
        ".env exists, and is left as it is. Move it away, or use `curfew init NAME`"
    );
    settings.push(("token_secrets", random_text()?));
    let lines = settings.iter().map(|(key, value)| env_file::line(key, value));
    files::create(
        path,
        &format!("# Curfew's settings. Keep this file secret.\n{}", lines.collect::<String>()),
    )?;
    Ok(vec![path.to_owned()])
}

fn add_tenant(path: &Path, name: &str, settings: &Settings) -> Result<Vec<PathBuf>> {
    tenants::check_name(name).map_err(usage_error)?;
    let secrets = path.with_file_name("secrets");
    let fresh = [("token_secrets", random_text()?), ("local_users", "[]".to_owned())];
    let mut written = vec![path.to_owned()];
    files::edit(path, |text| {
        let exists = tenants::parse_file(path, text)?
            .iter()
            .any(|tenant| tenant.name.eq_ignore_ascii_case(name));
        ensure!(
            !exists,
            "{} has a tenant `{name}` already, which is left as it is",
            path.display()
        );
        ensure!(
            !secrets.join(name).exists(),
            "{} exists, and is left as it is",
            secrets.join(name).display()
        );

        let mut table = format!("{}[tenants.{name}]\n", if text.is_empty() { "" } else { "\n" });
        for (key, value) in settings {
            table += &format!("{key} = {}\n", toml::Value::from(value.as_str()));
        }
        for (key, _) in &fresh {
            table += &format!("{key} = {{ file = \"secrets/{name}/{key}\" }}\n");
        }
        let text = kept_apart(path, name, files::appended(text, &table))?;

        // A folder that was there already may hold files that are meant to be committed.
        let ignored = if secrets.exists() { secrets.join(name) } else { secrets.clone() };
        if !files::read_text(&secrets.join(".gitignore")).is_ok_and(|text| text.trim() == "*") {
            files::create(&ignored.join(".gitignore"), "*\n")?;
        }
        for (key, value) in &fresh {
            let file = secrets.join(name).join(key);
            files::create(&file, &format!("{value}\n"))?;
            written.push(file);
        }
        Ok(text)
    })?;
    Ok(written)
}

/// `text` ends with the new tenant's table. On a host that another tenant has, it gets its own cookies.
fn kept_apart(path: &Path, name: &str, mut text: String) -> Result<String> {
    let conflict = |text: &str| {
        anyhow::Ok(tenants::parse_file(path, text)?.pop().and_then(|new| new.conflict))
    };
    if let Some(Conflict::Cookies(other)) = conflict(&text)? {
        output::note(&format!(
            "{other} is on the same host, so this tenant's `app_name` is {name}."
        ));
        text += &format!("app_name = \"{name}\"\n");
    }
    match conflict(&text)? {
        None => Ok(text),
        Some(Conflict::Url(other)) => Err(usage_error(format!(
            "{other} has the same `public_url`. Give --public-url another"
        ))),
        Some(Conflict::Cookies(other)) => Err(usage_error(format!(
            "{other} is on the same host, and has `{name}` as its `app_name`. Choose another name"
        ))),
    }
}
