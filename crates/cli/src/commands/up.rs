//! `curfew up`: serves one tenant, on Spin or on the embedded host.

use crate::{
    checks::{self, Config, Sources},
    deploy::{
        app::{App, is_git_url},
        find_spin,
        origins::allow_provider,
        store::StoreArgs,
    },
    files,
    options::Global,
    output::{self, usage_error},
    tenants,
    web::Web,
};
use anyhow::{Result, bail};
use curfew_core::{digest, settings::PublicUrl};
use std::{
    net::{SocketAddr, ToSocketAddrs},
    path::{Path, absolute},
    time::Duration,
};

/// Serving must not wait long for a provider that is down.
const DISCOVERY_DEADLINE: Duration = Duration::from_secs(3);

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Runtime {
    Spin,
    Embedded,
}

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  curfew up
  curfew up acme-prod --listen 0.0.0.0:8080 --runtime-config-file redis.toml")]
pub struct Args {
    /// A tenant from the tenants file [default: the environment's]
    tenant: Option<String>,
    /// The built app: a folder, a spin.toml, or a git URL to build [default: here, or beside this program]
    #[arg(long, value_name = "DIR")]
    from: Option<String>,
    /// Where to listen [default: public_url if that is on loopback, else 127.0.0.1:8081]
    #[arg(long, value_name = "ADDR")]
    listen: Option<String>,
    #[command(flatten)]
    store: StoreArgs,
    /// [default: $SPIN_BIN or `spin` if that is Spin 4.1 or later, else embedded]
    #[arg(long)]
    runtime: Option<Runtime>,
}

pub fn run(global: &Global, args: &Args) -> Result<()> {
    let mut tenant = tenants::one(global, args.tenant.as_ref())?;
    let url = tenant.url();
    let listen = listen_address(args.listen.as_deref(), url.as_ref())?;
    let mut app = App::find(args.from.as_deref())?;
    let sources = Sources::of(&tenant)?;
    sources.add_app_variables(&mut tenant, &app.manifest);
    checks::run(&Config::new(&tenant, Some(&app.manifest), &sources)).refuse_errors()?;
    tenant.refuse_conflict()?;
    allow_provider(&mut tenant, &Web::new(DISCOVERY_DEADLINE));
    let mut variables = tenant.variables()?;
    // It is served all the same, so that /healthz can tell a supervisor what is wrong.
    tenant.problems().iter().for_each(|problem| output::warn(problem));
    // Or Spin would take the rest from a .env in the state folder, which may be another tenant's.
    for (name, default) in app.manifest.defaults() {
        variables.entry(name.to_owned()).or_insert_with(|| default.to_owned());
    }
    if tenant.file.is_some() {
        for setting in curfew_schema::settings() {
            variables.entry(setting.name.to_owned()).or_default();
        }
    }
    let rerouted = url.as_ref().is_some_and(|url| app.add_base_path(url.base_path()));
    let is_local_app = args.from.as_deref().is_some_and(|from| !is_git_url(from));
    let state_dir =
        absolute(args.store.state_dir(if is_local_app { &app.folder } else { Path::new(".") }))?;
    let at = url.map(|url| format!(" for {}", url.as_str())).unwrap_or_default();

    let found = if args.runtime == Some(Runtime::Embedded) {
        Err("as asked".to_owned())
    } else {
        find_spin::find()
    };
    match found {
        Ok(spin) => {
            output::say(format_args!("Curfew{at} is starting on Spin {}", spin.version));
            let mut manifest = absolute(&app.manifest.path)?;
            if rerouted {
                let text = app.relocate(|source| Ok(source.display().to_string()))?;
                manifest = state_dir.join(format!("spin-{}.toml", digest::fingerprint(&text)));
                files::replace(&manifest, &text)?;
            }
            spin.run(&manifest, listen, &state_dir, &args.store, &variables)
        }
        Err(why) if args.runtime == Some(Runtime::Spin) => {
            bail!("{why}; install it, or set SPIN_BIN")
        }
        #[cfg(not(feature = "embedded-host"))]
        Err(why) => bail!(
            "this `curfew` was built for Spin alone, and cannot start the embedded host ({why}). \
             Run `cargo xtask build` for one that can"
        ),
        #[cfg(feature = "embedded-host")]
        Err(why) => {
            output::say(format_args!("Curfew{at} is starting on the embedded host ({why})"));
            let (App { manifest, folder }, store) = (app, args.store.open(&state_dir)?);
            curfew_host::serve(curfew_host::Options { manifest, folder, variables, store, listen })
        }
    }
}

fn listen_address(given: Option<&str>, url: Option<&PublicUrl>) -> Result<SocketAddr> {
    let own = url.and_then(|url| url::Url::parse(url.origin()).ok());
    let own = own
        .filter(|url| url.scheme() == "http")
        .and_then(|url| Some(format!("{}:{}", url.host()?, url.port()?)));
    let text = given.map(str::trim).or(own.as_deref()).unwrap_or("127.0.0.1:8081");
    let address =
        text.to_socket_addrs().ok().and_then(|found| found.min_by_key(SocketAddr::is_ipv6));
    address.ok_or_else(|| {
        usage_error(format!("cannot listen on `{text}`; write it like 127.0.0.1:8081"))
    })
}
