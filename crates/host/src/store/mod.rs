//! The default key-value store, laid out as Spin lays it out, so that either can open the other's.

mod redis;
mod sqlite;

use anyhow::{Context, Result, anyhow};
use serde::Deserialize;
use std::path::{Path, PathBuf};

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct RuntimeConfig {
    #[serde(default)]
    key_value_store: Stores,
    /// This host writes no log files.
    #[serde(rename = "log_dir")]
    _log_dir: Option<String>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct Stores {
    default: Option<Backend>,
}

#[derive(Deserialize)]
#[serde(tag = "type", rename_all = "lowercase", deny_unknown_fields)]
enum Backend {
    Spin { path: PathBuf },
    Redis { url: String },
}

pub struct Store(Kind);

enum Kind {
    Sqlite(sqlite::Sqlite),
    Redis(Box<redis::Redis>),
}

macro_rules! on_either {
    ($store:ident . $call:ident ( $($argument:expr),* )) => {
        match &$store.0 {
            Kind::Sqlite(store) => tokio::task::block_in_place(|| store.$call($($argument),*)),
            Kind::Redis(store) => store.$call($($argument),*).await,
        }
    };
}

impl Store {
    /// `runtime_config` is the text of Spin's runtime config file, and the folder that it is in.
    pub fn open(state_dir: &Path, runtime_config: Option<(&str, &Path)>) -> Result<Self> {
        let (text, folder) = runtime_config.unwrap_or(("", state_dir));
        // The parser's own report would quote the line, and a Redis URL may hold a password.
        let config: RuntimeConfig = toml::from_str(text).map_err(|error| {
            anyhow!(
                "of a runtime config, only [key_value_store.default] is understood: {}",
                error.message()
            )
        })?;
        let path = match config.key_value_store.default {
            Some(Backend::Redis { url }) => {
                return Ok(Self(Kind::Redis(Box::new(redis::Redis::new(&url)?))));
            }
            Some(Backend::Spin { path }) => folder.join(path),
            None => state_dir.join("sqlite_key_value.db"),
        };
        let store = sqlite::Sqlite::open(&path)
            .with_context(|| format!("cannot open {}", path.display()))?;
        Ok(Self(Kind::Sqlite(store)))
    }

    pub async fn get(&self, key: &str) -> Result<Option<Vec<u8>>> {
        on_either!(self.get(key))
    }

    pub async fn set(&self, key: &str, value: &[u8]) -> Result<()> {
        on_either!(self.set(key, value))
    }

    pub async fn delete(&self, key: &str) -> Result<()> {
        on_either!(self.delete(key))
    }

    pub async fn increment(&self, key: &str, delta: i64) -> Result<i64> {
        on_either!(self.increment(key, delta))
    }

    /// Reads the whole store, so it is for maintenance and is not offered to components.
    pub async fn keys(&self, prefix: &str) -> Result<Vec<String>> {
        on_either!(self.keys(prefix))
    }
}
