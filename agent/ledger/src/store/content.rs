//! Content stored beside a record. The salt goes with it, so a hash left behind gives nothing away.

use rusqlite::{Connection, OptionalExtension};
use sha2::{Digest, Sha256};

use crate::merkle::Hash;
use crate::report::{Damage, DamageKind};
use crate::{Error, MAX_CONTENT_BYTES};

type Salt = [u8; 16];

/// Stores `content`, cut to the limit, and returns its salted hash.
pub fn put(db: &Connection, seq: u64, content: &[u8]) -> Result<Hash, Error> {
    let content = content.get(..MAX_CONTENT_BYTES).unwrap_or(content);
    let salt: Salt = crate::random()?;
    let mut insert = db.prepare_cached("INSERT INTO contents VALUES (?, ?, ?)")?;
    insert.execute((seq, salt, super::compress(content)?))?;
    Ok(hash(&salt, content))
}

/// The content of a record whose `content_hash` is `expected`.
pub fn get(db: &Connection, seq: u64, expected: &str) -> Result<Vec<u8>, Error> {
    let damage = |detail| Damage::at(seq, DamageKind::Content, detail);
    let mut select = db.prepare_cached("SELECT salt, data FROM contents WHERE seq = ?")?;
    let found = select.query_row([seq], |row| {
        let salt = row.get_ref(0)?.as_bytes().ok().and_then(|salt| Salt::try_from(salt).ok());
        let data = row.get_ref(1)?.as_bytes().ok();
        Ok(salt.zip(data.and_then(|data| zstd::bulk::decompress(data, MAX_CONTENT_BYTES).ok())))
    });
    match found.optional()?.ok_or_else(|| damage("its content was removed"))? {
        Some((salt, content)) if hex::encode(hash(&salt, &content)) == expected => Ok(content),
        _ => Err(damage("its content was edited").into()),
    }
}

fn hash(salt: &Salt, content: &[u8]) -> Hash {
    Sha256::new().chain_update(salt).chain_update(content).finalize().into()
}
