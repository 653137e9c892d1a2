//! Redis, over one shared connection that is made again when it fails or is closed.

use anyhow::{Context, Result, bail};
use redis::{
    AsyncConnectionConfig, Client, Cmd, ConnectionAddr, FromRedisValue, aio::MultiplexedConnection,
    cmd,
};
use std::time::Duration;
use tokio::{
    io::{AsyncRead, AsyncWrite},
    net::TcpStream,
    sync::Mutex,
    task::JoinHandle,
};

/// Longer than the components' own deadline, so that this one hides no lack of theirs.
const PATIENCE: Duration = Duration::from_secs(4);

pub struct Redis {
    client: Client,
    connection: Mutex<Option<Connection>>,
}

struct Connection {
    commands: MultiplexedConnection,
    /// It ends as soon as Redis closes the socket. That is the only way to learn of it without
    /// sending a command, which could not safely be sent again.
    driver: JoinHandle<()>,
}

impl Redis {
    pub fn new(url: &str) -> Result<Self> {
        let client =
            Client::open(url).context("the Redis URL must be redis://…; only Spin has TLS")?;
        Ok(Self { client, connection: Mutex::new(None) })
    }

    async fn connection(&self) -> Result<MultiplexedConnection> {
        let mut shared = self.connection.lock().await;
        if let Some(open) = shared.as_ref().filter(|known| !known.driver.is_finished()) {
            return Ok(open.commands.clone());
        }
        let fresh = match self.client.get_connection_info().addr() {
            ConnectionAddr::Tcp(host, port) => {
                let stream = TcpStream::connect((host.as_str(), *port)).await?;
                stream.set_nodelay(true)?;
                self.speak_on(stream).await?
            }
            #[cfg(unix)]
            ConnectionAddr::Unix(path) => {
                self.speak_on(tokio::net::UnixStream::connect(path).await?).await?
            }
            _ => bail!("the Redis URL must be redis://…; only Spin has TLS"),
        };
        Ok(shared.insert(fresh).commands.clone())
    }

    async fn speak_on(
        &self,
        stream: impl AsyncRead + AsyncWrite + Send + Unpin + 'static,
    ) -> Result<Connection> {
        let settings = self.client.get_connection_info().redis_settings();
        let config = AsyncConnectionConfig::new().set_response_timeout(None);
        let (commands, driver) =
            MultiplexedConnection::new_with_config(settings, stream, config).await?;
        Ok(Connection { commands, driver: tokio::spawn(driver) })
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
