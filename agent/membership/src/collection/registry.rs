//! The collector's database: its hosts, the orders that stand, and its places in the stream.

use std::fs::File;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use rusqlite::{Connection, OpenFlags};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::{Error, Result, require};

const FILE: &str = "fleet.db";
const FORMAT: u32 = 1;

/// Each holds JSON values by name.
#[derive(Clone, Copy)]
pub enum Shelf {
    /// What is known of each host.
    Hosts,
    /// The orders that stand.
    Orders,
    /// How far each stream has been read.
    Places,
}

impl Shelf {
    fn name(self) -> &'static str {
        match self {
            Self::Hosts => "host",
            Self::Orders => "order",
            Self::Places => "place",
        }
    }
}

/// An open database.
pub struct Registry(Connection);

impl Registry {
    /// Opens the one in `dir` for writing, and makes it if need be.
    pub fn create(dir: &Path) -> Result<Self> {
        let path = dir.join(FILE);
        // SQLite would make it readable by all. An existing one must not be opened and closed, which
        // would drop this process's locks on it.
        if !path.exists() {
            let created = File::options().append(true).create(true).mode(0o600).open(&path);
            created.map_err(Error::file(&path))?;
        }
        let registry = Self(Connection::open(&path)?);
        registry.check_format()?;
        registry.0.execute_batch(&format!(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;
             CREATE TABLE IF NOT EXISTS entries
                 (shelf TEXT, name TEXT, value TEXT NOT NULL, PRIMARY KEY (shelf, name));
             PRAGMA user_version = {FORMAT}"
        ))?;
        Ok(registry)
    }

    /// Opens it for reading.
    pub fn read(dir: &Path) -> Result<Self> {
        let path = dir.join(FILE);
        if !path.try_exists().map_err(Error::file(&path))? {
            return Err(Error::Invalid(format!("no collector has run in {}", dir.display())));
        }
        let registry = Self(Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_ONLY)?);
        registry.check_format().map(|()| registry)
    }

    fn check_format(&self) -> Result<()> {
        let found: u32 = self.0.pragma_query_value(None, "user_version", |row| row.get(0))?;
        require(found <= FORMAT, format!("{FILE} has format {found}; this release reads {FORMAT}"))
    }

    /// In the order of their names.
    pub fn all<T: DeserializeOwned>(&self, shelf: Shelf) -> Result<Vec<(String, T)>> {
        let sql = "SELECT name, value FROM entries WHERE shelf = ? ORDER BY name";
        let mut select = self.0.prepare(sql)?;
        let rows = select.query_map([shelf.name()], |row| Ok((row.get(0)?, row.get(1)?)))?;
        let parse = |(name, value): (String, String)| Ok((name, serde_json::from_str(&value)?));
        rows.map(|row| parse(row?)).collect()
    }

    /// Stores all of them durably, or none.
    pub fn put<'a, T: Serialize>(
        &mut self,
        shelf: Shelf,
        entries: impl IntoIterator<Item = (&'a str, T)>,
    ) -> Result<()> {
        let transaction = self.0.transaction()?;
        for (name, value) in entries {
            let sql = "INSERT OR REPLACE INTO entries VALUES (?, ?, ?)";
            let row = (shelf.name(), name, serde_json::to_string(&value)?);
            transaction.prepare_cached(sql)?.execute(row)?;
        }
        Ok(transaction.commit()?)
    }
}
