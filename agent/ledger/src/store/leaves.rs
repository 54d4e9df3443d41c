//! The leaves: compressed blocks, then a plain tail that keeps small commits cheap.

use std::ops::Range;

use rusqlite::{Connection, OptionalExtension, Row};

use crate::merkle::STORED_LEVEL;
use crate::report::{Damage, DamageKind};
use crate::{Error, MAX_LEAF_BYTES};

/// No block crosses a multiple of this, so one stored subtree hash can stand in for whole blocks.
pub const SPAN: u64 = 1 << STORED_LEVEL;

/// A block also ends once it holds this much.
const FULL_BYTES: usize = 1 << 20;
const MAX_BLOCK_BYTES: usize = FULL_BYTES + MAX_LEAF_BYTES;

/// Appends leaves within one transaction. Those that fill a block never touch the tail.
pub struct Appender<'a> {
    db: &'a Connection,
    pending: Vec<(u64, Vec<u8>)>,
    unpacked_bytes: usize,
}

impl<'a> Appender<'a> {
    pub fn new(db: &'a Connection, tail_bytes: usize) -> Self {
        Self { db, pending: Vec::new(), unpacked_bytes: tail_bytes }
    }

    pub fn push(&mut self, seq: u64, leaf: Vec<u8>) -> Result<(), Error> {
        self.unpacked_bytes += leaf.len() + 1;
        self.pending.push((seq, leaf));
        if (seq + 1).is_multiple_of(SPAN) || self.unpacked_bytes >= FULL_BYTES {
            self.pack()?;
        }
        Ok(())
    }

    fn pack(&mut self) -> Result<(), Error> {
        let mut first = None;
        let mut lines = Vec::with_capacity(self.unpacked_bytes);
        let mut add = |seq, leaf: &[u8]| {
            first.get_or_insert(seq);
            lines.extend_from_slice(leaf);
            lines.push(b'\n');
            Ok(())
        };
        walk_tail(self.db, &mut add)?;
        self.pending.drain(..).try_for_each(|(seq, leaf)| add(seq, &leaf))?;
        let mut insert = self.db.prepare_cached("INSERT INTO blocks VALUES (?, ?)")?;
        insert.execute((first, super::compress(&lines)?))?;
        self.db.prepare_cached("DELETE FROM tail")?.execute([])?;
        self.unpacked_bytes = 0;
        Ok(())
    }

    /// Writes what is left to the tail, and returns the tail's size in bytes.
    pub fn finish(self) -> Result<usize, Error> {
        let mut insert = self.db.prepare_cached("INSERT INTO tail VALUES (?, CAST(? AS TEXT))")?;
        for row in self.pending {
            insert.execute(row)?;
        }
        Ok(self.unpacked_bytes)
    }
}

pub fn tail_bytes(db: &Connection) -> Result<usize, Error> {
    let sql = "SELECT coalesce(sum(octet_length(leaf) + 1), 0) FROM tail";
    Ok(db.query_row(sql, [], |row| row.get(0))?)
}

/// Calls `each` with every leaf from `start`, a multiple of [`SPAN`]. A gap or overlap is damage.
pub fn walk(
    db: &Connection,
    start: u64,
    mut each: impl FnMut(&[u8]) -> Result<(), Error>,
) -> Result<(), Error> {
    let mut next = start;
    let mut visit = |seq, leaf: &[u8]| {
        if seq != next {
            return Err(Damage::misplaced(next, seq).into());
        }
        next += 1;
        each(leaf)
    };
    let mut statement = db.prepare("SELECT first, data FROM blocks WHERE first >= ? ORDER BY 1")?;
    let mut rows = statement.query([start])?;
    while let Some(row) = rows.next()? {
        let block = Block::unpack(row)?;
        for (seq, line) in (block.first..).zip(&block.lines) {
            visit(seq, &block.bytes[line.clone()])?;
        }
    }
    walk_tail(db, visit)
}

fn walk_tail(
    db: &Connection,
    mut each: impl FnMut(u64, &[u8]) -> Result<(), Error>,
) -> Result<(), Error> {
    let mut statement = db.prepare_cached("SELECT seq, leaf FROM tail ORDER BY seq")?;
    let mut rows = statement.query([])?;
    while let Some(row) = rows.next()? {
        each(row.get(0)?, row.get_ref(1)?.as_bytes().unwrap_or_default())?;
    }
    Ok(())
}

#[derive(Default)]
struct Block {
    first: u64,
    bytes: Vec<u8>,
    lines: Vec<Range<usize>>,
}

impl Block {
    fn unpack(row: &Row) -> Result<Self, Error> {
        let first = row.get(0)?;
        let broken = || Damage::at(first, DamageKind::Storage, "its block cannot be unpacked");
        let data = row.get_ref(1)?.as_bytes().map_err(|_| broken())?;
        let bytes = zstd::bulk::decompress(data, MAX_BLOCK_BYTES).map_err(|_| broken())?;
        let (mut lines, mut start) = (Vec::new(), 0);
        let body = bytes.strip_suffix(b"\n").ok_or_else(broken)?;
        for line in body.split(|byte| *byte == b'\n') {
            if lines.len() as u64 == SPAN {
                return Err(broken().into());
            }
            lines.push(start..start + line.len());
            start += line.len() + 1;
        }
        Ok(Self { first, bytes, lines })
    }

    fn get(&self, seq: u64) -> Option<&[u8]> {
        let line = self.lines.get(usize::try_from(seq.checked_sub(self.first)?).ok()?)?;
        self.bytes.get(line.clone())
    }
}

/// Finds leaves by number, keeping the last block unpacked.
pub struct Lookup<'a> {
    db: &'a Connection,
    block: Block,
}

impl<'a> Lookup<'a> {
    pub fn new(db: &'a Connection) -> Self {
        Self { db, block: Block::default() }
    }

    pub fn get(&mut self, seq: u64) -> Result<Option<Vec<u8>>, Error> {
        if self.block.get(seq).is_none() {
            let sql = "SELECT CAST(leaf AS BLOB) FROM tail WHERE seq = ?";
            let leaf =
                self.db.prepare_cached(sql)?.query_row([seq], |row| row.get(0)).optional()?;
            if leaf.is_some() {
                return Ok(leaf);
            }
            let sql = "SELECT first, data FROM blocks WHERE first BETWEEN 0 AND ? ORDER BY 1 DESC";
            if let Some(row) = self.db.prepare_cached(sql)?.query([seq])?.next()? {
                self.block = Block::unpack(row)?;
            }
        }
        Ok(self.block.get(seq).map(<[u8]>::to_vec))
    }
}
