//! The SQLite database: its schema, and its two signed values.

pub mod connect;
pub mod content;
pub mod index;
pub mod leaves;

use rusqlite::{Connection, OptionalExtension};

use crate::report::{Damage, DamageKind};
use crate::{Error, FORMAT, VerifierKey};

/// Compared with the stored schema byte for byte, so a change here needs a new [`FORMAT`].
const SCHEMA: [&str; 12] = [
    "CREATE TABLE meta (name TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID",
    "CREATE TABLE checkpoints (size INTEGER PRIMARY KEY, note TEXT NOT NULL)",
    "CREATE TABLE blocks (first INTEGER PRIMARY KEY, data BLOB NOT NULL)",
    "CREATE TABLE tail (seq INTEGER PRIMARY KEY, leaf TEXT NOT NULL)",
    "CREATE TABLE subtrees (level INTEGER, position INTEGER, hash BLOB NOT NULL, \
     PRIMARY KEY (level, position)) WITHOUT ROWID",
    "CREATE TABLE contents (seq INTEGER PRIMARY KEY, salt BLOB NOT NULL, data BLOB NOT NULL)",
    "CREATE TABLE records (seq INTEGER PRIMARY KEY, mark BLOB NOT NULL, kind TEXT NOT NULL, \
     session TEXT, call_id TEXT, decision TEXT, rule TEXT)",
    "CREATE INDEX by_kind ON records (kind)",
    "CREATE INDEX by_session ON records (session) WHERE session IS NOT NULL",
    "CREATE INDEX by_call_id ON records (call_id) WHERE call_id IS NOT NULL",
    "CREATE INDEX by_decision ON records (decision) WHERE decision IS NOT NULL",
    "CREATE INDEX by_rule ON records (rule) WHERE rule IS NOT NULL",
];

pub fn create(db: &Connection, key: &VerifierKey) -> Result<(), Error> {
    for statement in SCHEMA {
        db.execute(statement, [])?;
    }
    db.execute("INSERT INTO meta VALUES ('verifier_key', ?)", [key.to_string()])?;
    Ok(db.pragma_update(None, "user_version", FORMAT)?)
}

/// Whether the database holds a ledger; `false` if it is blank.
///
/// Any other schema is damage: a view, trigger or collation could show a query what verify never saw.
pub fn check_format(db: &Connection) -> Result<bool, Error> {
    let version: u32 = db.pragma_query_value(None, "user_version", |row| row.get(0))?;
    if version > FORMAT {
        return Err(Error::NewerFormat(version));
    }
    let mut statement =
        db.prepare("SELECT sql FROM sqlite_schema WHERE name NOT GLOB 'sqlite_stat[14]' LIMIT 99")?;
    let found: Vec<String> =
        statement.query_map([], |row| row.get(0))?.collect::<Result<_, _>>()?;
    let ours = found.len() == SCHEMA.len() && SCHEMA.iter().all(|s| found.iter().any(|f| f == s));
    match version {
        0 if found.is_empty() => Ok(false),
        FORMAT if ours => Ok(true),
        _ => Err(Damage::new(DamageKind::Storage, "the database's schema was changed").into()),
    }
}

/// The damage of a missing or blank database beside a host key.
pub fn erased() -> Error {
    let detail = "ledger.db is missing or empty, but its key remains; \
        restore it, or move ledger.* away to start a new ledger";
    Damage::new(DamageKind::Storage, detail).into()
}

pub fn verifier_key(db: &Connection) -> Result<VerifierKey, Error> {
    let sql = "SELECT value FROM meta WHERE name = 'verifier_key'";
    let text: Option<String> = db.query_row(sql, [], |row| row.get(0)).optional()?;
    let key = text.and_then(|text| text.parse().ok());
    Ok(key.ok_or_else(|| Damage::new(DamageKind::Key, "the ledger names no usable key"))?)
}

pub fn checkpoint(db: &Connection) -> Result<String, Error> {
    let mut newest =
        db.prepare_cached("SELECT note FROM checkpoints ORDER BY size DESC LIMIT 1")?;
    let note = newest.query_row([], |row| row.get(0)).optional()?;
    Ok(note.ok_or_else(|| Damage::new(DamageKind::Checkpoint, "every checkpoint was removed"))?)
}

/// Keeps only the newest checkpoint. It covers all that an older one did, and an older one would
/// let someone without the key cut the ledger back to it.
pub fn replace_checkpoint(db: &Connection, size: u64, note: &str) -> Result<(), Error> {
    db.prepare_cached("DELETE FROM checkpoints WHERE size < ?")?.execute([size])?;
    db.prepare_cached("INSERT INTO checkpoints VALUES (?, ?)")?.execute((size, note))?;
    Ok(())
}

fn compress(bytes: &[u8]) -> Result<Vec<u8>, Error> {
    zstd::bulk::compress(bytes, 1).map_err(Error::Compress)
}
