//! Redis, over one shared connection that is made again when it fails.

use anyhow::{Context, Result};
use redis::{AsyncConnectionConfig, Client, Cmd, FromRedisValue, aio::MultiplexedConnection, cmd};
use std::time::Duration;
use tokio::sync::Mutex;

/// Longer than the components' own deadline, so that this one hides no lack of theirs.
const PATIENCE: Duration = Duration::from_secs(4);

pub struct Redis {
    client: Client,
    connection: Mutex<Option<MultiplexedConnection>>,
}

impl Redis {
    pub fn new(url: &str) -> Result<Self> {
        let client =
            Client::open(url).context("the Redis URL must be redis://…; only Spin has TLS")?;
        Ok(Self { client, connection: Mutex::new(None) })
    }

    async fn connection(&self) -> Result<MultiplexedConnection> {
        let mut shared = self.connection.lock().await;
        if let Some(connection) = &*shared {
            return Ok(connection.clone());
        }
        let config = AsyncConnectionConfig::new().set_response_timeout(None);
        Ok(shared
            .insert(self.client.get_multiplexed_async_connection_with_config(&config).await?)
            .clone())
    }

    /// A failed command is never sent again: the first may yet take effect.
    async fn run<T: FromRedisValue>(&self, command: &Cmd) -> Result<T> {
        let work = async { anyhow::Ok(command.query_async(&mut self.connection().await?).await?) };
        let outcome =
            tokio::time::timeout(PATIENCE, work).await.context("Redis did not answer").flatten();
        // Whoever holds the lock is connecting already.
        if let (Err(_), Ok(mut shared)) = (&outcome, self.connection.try_lock()) {
            *shared = None;
        }
        outcome
    }

    pub async fn get(&self, key: &str) -> Result<Option<Vec<u8>>> {
        self.run(cmd("GET").arg(key)).await
    }

    pub async fn set(&self, key: &str, value: &[u8]) -> Result<()> {
        self.run(cmd("SET").arg(key).arg(value)).await
    }

    pub async fn delete(&self, key: &str) -> Result<()> {
        self.run(cmd("DEL").arg(key)).await
    }

    pub async fn increment(&self, key: &str, delta: i64) -> Result<i64> {
        self.run(cmd("INCRBY").arg(key).arg(delta)).await
    }

    pub async fn keys(&self, prefix: &str) -> Result<Vec<String>> {
        let (mut cursor, mut keys) = (0_u64, std::collections::BTreeSet::new());
        loop {
            let batch: Vec<Vec<u8>>;
            (cursor, batch) = self.run(cmd("SCAN").arg(cursor).arg("COUNT").arg(5000)).await?;
            let texts = batch.into_iter().filter_map(|key| String::from_utf8(key).ok());
            keys.extend(texts.filter(|key| key.starts_with(prefix)));
            if cursor == 0 {
                return Ok(keys.into_iter().collect());
            }
        }
    }
}
