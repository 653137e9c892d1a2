//! Spin's SQLite table.

use anyhow::{Result, anyhow};
use rusqlite::{Connection, OptionalExtension, TransactionBehavior, params};
use std::{
    path::Path,
    sync::{Mutex, MutexGuard, PoisonError},
    time::Duration,
};

pub struct Sqlite(Mutex<Connection>);

impl Sqlite {
    pub fn open(path: &Path) -> Result<Self> {
        std::fs::create_dir_all(path.parent().unwrap_or(path))?;
        let connection = Connection::open(path)?;
        connection.busy_timeout(Duration::from_secs(1))?;
        connection.execute_batch(
            "CREATE TABLE IF NOT EXISTS spin_key_value
             (store TEXT NOT NULL, key TEXT NOT NULL, value BLOB NOT NULL, PRIMARY KEY (store, key))",
        )?;
        Ok(Self(Mutex::new(connection)))
    }

    fn connection(&self) -> MutexGuard<'_, Connection> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn get(&self, key: &str) -> Result<Option<Vec<u8>>> {
        read(&self.connection(), key)
    }

    pub fn set(&self, key: &str, value: &[u8]) -> Result<()> {
        write(&self.connection(), key, value)
    }

    pub fn delete(&self, key: &str) -> Result<()> {
        let sql = "DELETE FROM spin_key_value WHERE store = 'default' AND key = ?";
        self.connection().prepare_cached(sql)?.execute([key])?;
        Ok(())
    }

    /// A counter is eight bytes, least significant first.
    pub fn increment(&self, key: &str, delta: i64) -> Result<i64> {
        let mut connection = self.connection();
        let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
        let bytes = read(&transaction, key)?.map_or(Ok([0; 8]), TryInto::try_into);
        let sum =
            i64::from_le_bytes(bytes.map_err(|_| anyhow!("not a counter"))?).wrapping_add(delta);
        write(&transaction, key, &sum.to_le_bytes())?;
        transaction.commit()?;
        Ok(sum)
    }

    pub fn keys(&self, prefix: &str) -> Result<Vec<String>> {
        let connection = self.connection();
        let sql = "SELECT key FROM spin_key_value WHERE store = 'default' AND instr(key, ?) = 1";
        let mut statement = connection.prepare(sql)?;
        Ok(statement.query_map([prefix], |row| row.get(0))?.collect::<Result<_, _>>()?)
    }
}

fn read(connection: &Connection, key: &str) -> Result<Option<Vec<u8>>> {
    let sql = "SELECT value FROM spin_key_value WHERE store = 'default' AND key = ?";
    Ok(connection.prepare_cached(sql)?.query_row([key], |row| row.get(0)).optional()?)
}

fn write(connection: &Connection, key: &str, value: &[u8]) -> Result<()> {
    let sql = "INSERT OR REPLACE INTO spin_key_value VALUES ('default', ?, ?)";
    connection.prepare_cached(sql)?.execute(params![key, value])?;
    Ok(())
}
