//! The leaves: compressed blocks, then a plain tail that keeps small commits cheap.

use std::ops::Range;

use rusqlite::{Connection, OptionalExtension, Row};
use zstd::bulk::Decompressor;

use super::{Store, hashes};
use crate::merkle::{Mark, STORED_LEVEL};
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
    /// Those of `pending`.
    marks: Vec<Mark>,
    unpacked_bytes: usize,
}

impl<'a> Appender<'a> {
    pub fn new(db: &'a Connection) -> Result<Self, Error> {
        let sql = "SELECT coalesce(sum(octet_length(leaf) + 1), 0) FROM tail";
        let unpacked_bytes = db.prepare_cached(sql)?.query_row([], |row| row.get(0))?;
        Ok(Self { db, pending: Vec::new(), marks: Vec::new(), unpacked_bytes })
    }

    pub fn push(&mut self, seq: u64, leaf: Vec<u8>, mark: Mark) -> Result<(), Error> {
        self.marks.push(mark);
        self.unpacked_bytes += leaf.len() + 1;
        self.pending.push((seq, leaf));
        if (seq + 1).is_multiple_of(SPAN) || self.unpacked_bytes >= FULL_BYTES {
            self.pack()?;
        }
        Ok(())
    }

    fn store_marks(&mut self) -> Result<(), Error> {
        let span = self.pending.first().map_or(0, |(seq, _)| seq / SPAN);
        hashes::add_marks(self.db, span, std::mem::take(&mut self.marks).as_flattened())
    }

    fn pack(&mut self) -> Result<(), Error> {
        self.store_marks()?;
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

    /// Writes what is left to the tail.
    pub fn finish(mut self) -> Result<(), Error> {
        self.store_marks()?;
        let mut insert = self.db.prepare_cached("INSERT INTO tail VALUES (?, CAST(? AS TEXT))")?;
        for row in self.pending {
            insert.execute(row)?;
        }
        Ok(())
    }
}

/// The number after the last record's, as far as the tables go.
pub fn end(store: Store) -> Result<u64, Error> {
    let newest = store.query_row("SELECT max(seq) + 1 FROM tail", [], |row| row.get(0))?;
    if let Some(end) = newest {
        return Ok(end);
    }
    let mut lookup = Lookup::new(store);
    lookup.load(i64::MAX as u64)?;
    Ok(store.first.max(lookup.block.first + lookup.block.lines.len() as u64))
}

/// Calls `each` with every unpruned leaf as it is stored, and the number that it is stored under.
pub fn walk(
    db: &Connection,
    mut each: impl FnMut(u64, &[u8]) -> Result<(), Error>,
) -> Result<(), Error> {
    let mut statement = db.prepare("SELECT first, data FROM blocks ORDER BY 1")?;
    let (mut rows, mut block) = (statement.query([])?, Block::default());
    while let Some(row) = rows.next()? {
        block.unpack(row)?;
        for (seq, line) in (block.first..).zip(&block.lines) {
            each(seq, &block.bytes[line.clone()])?;
        }
    }
    walk_tail(db, each)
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

/// Removes the leaves and marks before record `first`.
pub fn remove_before(store: Store, first: u64) -> Result<(), Error> {
    let mut lookup = Lookup::new(store);
    lookup.load(first)?;
    let block = lookup.block;
    store.execute("DELETE FROM blocks WHERE first < ?", [first])?;
    store.execute("DELETE FROM tail WHERE seq < ?", [first])?;
    store.execute("DELETE FROM marks WHERE span < ?", [first / SPAN])?;
    if let Some(line) = block.line(first).filter(|_| block.first < first) {
        let rest = super::compress(&block.bytes[line.start..])?;
        store.execute("INSERT INTO blocks VALUES (?, ?)", (first, rest))?;
    }
    Ok(())
}

/// Its buffers are reused from one block to the next.
#[derive(Default)]
struct Block {
    first: u64,
    bytes: Vec<u8>,
    lines: Vec<Range<usize>>,
    decompressor: Decompressor<'static>,
}

impl Block {
    fn unpack(&mut self, row: &Row) -> Result<(), Error> {
        self.lines.clear();
        self.bytes.clear();
        self.bytes.reserve_exact(MAX_BLOCK_BYTES);
        self.first = row.get(0)?;
        let broken = || Damage::at(self.first, DamageKind::Storage, "its block cannot be unpacked");
        let data = row.get_ref(1)?.as_bytes().map_err(|_| broken())?;
        self.decompressor.decompress_to_buffer(data, &mut self.bytes).map_err(|_| broken())?;
        let mut start = 0;
        for end in memchr::memchr_iter(b'\n', &self.bytes).take(SPAN as usize) {
            self.lines.push(start..end);
            start = end + 1;
        }
        if start == 0 || start != self.bytes.len() {
            self.lines.clear();
            return Err(broken().into());
        }
        Ok(())
    }

    fn line(&self, seq: u64) -> Option<Range<usize>> {
        self.lines.get(usize::try_from(seq.checked_sub(self.first)?).ok()?).cloned()
    }
}

/// Finds leaves by number, keeping the last block unpacked.
pub struct Lookup<'a> {
    pub store: Store<'a>,
    block: Block,
    loose: Option<Vec<u8>>,
}

impl<'a> Lookup<'a> {
    pub fn new(store: Store<'a>) -> Self {
        Self { store, block: Block::default(), loose: None }
    }

    /// Unpacks the block that would hold `seq`.
    fn load(&mut self, seq: u64) -> Result<(), Error> {
        let sql = "SELECT first, data FROM blocks WHERE first BETWEEN 0 AND ? ORDER BY 1 DESC";
        match self.store.prepare_cached(sql)?.query([seq])?.next()? {
            Some(row) => self.block.unpack(row),
            None => Ok(()),
        }
    }

    pub fn get(&mut self, seq: u64) -> Result<Option<&[u8]>, Error> {
        if self.block.line(seq).is_none() {
            let is_pruned = seq < self.store.first;
            let sql = match is_pruned {
                true => "SELECT CAST(leaf AS BLOB) FROM kept WHERE seq = ?",
                false => "SELECT CAST(leaf AS BLOB) FROM tail WHERE seq = ?",
            };
            self.loose =
                self.store.prepare_cached(sql)?.query_row([seq], |row| row.get(0)).optional()?;
            if is_pruned || self.loose.is_some() {
                return Ok(self.loose.as_deref());
            }
            self.load(seq)?;
        }
        Ok(self.block.line(seq).map(|line| &self.block.bytes[line]))
    }

    /// A leaf that must be there.
    pub fn require(&mut self, seq: u64) -> Result<&[u8], Error> {
        Ok(self.get(seq)?.ok_or_else(|| Damage::deleted(seq))?)
    }
}

/// The pruned records that were kept, oldest first.
pub fn kept(store: Store) -> Result<Vec<u64>, Error> {
    if store.first == 0 {
        return Ok(Vec::new());
    }
    let mut select = store.prepare_cached("SELECT seq FROM kept WHERE seq < ? ORDER BY 1")?;
    Ok(select.query_map([store.first], |row| row.get(0))?.collect::<Result<_, _>>()?)
}
