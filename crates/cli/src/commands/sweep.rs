//! `curfew sweep`: opens the store itself, since listing it has no place on a request's path.

use crate::{deploy::store::StoreArgs, options::Global, output, tenants::Selection};
use anyhow::{Result, ensure};
use curfew_core::{
    Code,
    platform::{self, Clock, Millis},
    session::Sessions,
    settings::{Lifetimes, PublicUrl},
    store::Keys,
};
use serde_json::json;
use std::{path::Path, time::Duration};

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  curfew sweep --dry-run
  curfew sweep --all --runtime-config-file redis.toml

It is safe while nodes are running. Live sessions are kept, and nothing is revived.")]
pub struct Args {
    #[command(flatten)]
    selection: Selection,
    #[command(flatten)]
    store: StoreArgs,
    /// Count, and delete nothing
    #[arg(long)]
    dry_run: bool,
}

pub fn run(global: &Global, args: &Args) -> Result<()> {
    let state_dir = args.store.state_dir(Path::new("."));
    let found =
        args.store.runtime_config_file.is_some() || state_dir.join("sqlite_key_value.db").exists();
    ensure!(
        found,
        "there is no store in {}; give --state-dir or --runtime-config-file",
        state_dir.display()
    );
    let (runtime, direct) = (tokio::runtime::Runtime::new()?, Direct(args.store.open(&state_dir)?));

    let (mut results, mut lines) = (serde_json::Map::new(), Vec::new());
    for tenant in args.selection.load(global)? {
        let (url, lifetimes): (PublicUrl, Lifetimes) = (tenant.group()?, tenant.group()?);
        let listing = runtime.block_on(direct.0.keys(&Keys::new(&url).prefix()))?;
        let swept = runtime.block_on(Sessions::new(&direct, &url).sweep(
            &listing,
            lifetimes.session,
            args.dry_run,
        ))?;
        let verb = if args.dry_run { "would remove" } else { "removed" };
        let (keys, users, seen) = (swept.keys_removed, swept.users_removed, swept.users_seen);
        lines.push(format!(
            "{}: {verb} {keys} keys, and with them {users} of {seen} users",
            tenant.name
        ));
        results.insert(tenant.name, json!(swept));
    }
    output::done(
        global.json,
        &json!({ "ok": true, "dryRun": args.dry_run, "tenants": results }),
        &lines.join("\n"),
    );
    Ok(())
}

struct Direct(curfew_host::Store);

fn failed(error: anyhow::Error) -> curfew_core::Error {
    Code::StoreUnavailable.because(format!("the store failed: {error:#}"))
}

impl platform::Store for Direct {
    async fn get_many(&self, keys: &[String]) -> curfew_core::Result<Vec<Option<Vec<u8>>>> {
        futures::future::try_join_all(keys.iter().map(|key| self.0.get(key))).await.map_err(failed)
    }

    async fn set(&self, key: &str, value: &[u8]) -> curfew_core::Result<()> {
        self.0.set(key, value).await.map_err(failed)
    }

    async fn delete(&self, key: &str) -> curfew_core::Result<()> {
        self.0.delete(key).await.map_err(failed)
    }

    async fn increment(&self, key: &str, delta: i64) -> curfew_core::Result<i64> {
        self.0.increment(key, delta).await.map_err(failed)
    }
}

impl Clock for Direct {
    fn now(&self) -> Millis {
        (time::OffsetDateTime::now_utc().unix_timestamp_nanos() / 1_000_000).try_into().unwrap_or(0)
    }

    async fn sleep(&self, length: Millis) {
        tokio::time::sleep(Duration::from_millis(length)).await;
    }
}
