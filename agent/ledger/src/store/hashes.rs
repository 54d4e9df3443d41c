//! The hashes beside the leaves: subtrees, marks, and what stands in for pruned records.

use rusqlite::{Connection, OptionalExtension};

use super::leaves::{Lookup, SPAN};
use super::{Store, format_1};
use crate::Error;
use crate::merkle::{self, Hash, Mark, STORED_LEVEL, Subtree};
use crate::report::{Damage, DamageKind};

pub fn put_subtree(db: &Connection, subtree: &Subtree) -> Result<(), Error> {
    let mut insert = db.prepare_cached("INSERT INTO subtrees VALUES (?, ?, ?)")?;
    insert.execute((subtree.level, subtree.position, subtree.hash))?;
    Ok(())
}

pub fn stored_subtree(db: &Connection, level: u32, position: u64) -> Result<Hash, Error> {
    let mut select =
        db.prepare_cached("SELECT hash FROM subtrees WHERE level = ? AND position = ?")?;
    select.query_row((level, position), |row| row.get(0)).optional()?.ok_or_else(|| {
        let detail = format!("the subtree hash from record {} was removed", position << level);
        Damage::new(DamageKind::Index, detail).into()
    })
}

/// The hash of any complete subtree, unless it lies inside a larger one that was pruned.
pub fn subtree(leaves: &mut Lookup, level: u32, position: u64) -> Result<Hash, Error> {
    let (store, first) = (leaves.store, position << level);
    if level >= STORED_LEVEL {
        return stored_subtree(&store, level, position);
    }
    if first < store.first {
        let sql = "SELECT hash FROM pruned WHERE first = ? AND level = ?";
        let found = store.prepare_cached(sql)?.query_row((first, level), |row| row.get(0));
        if let Some(hash) = found.optional()? {
            return Ok(hash);
        }
    }
    match level.checked_sub(1) {
        Some(below) => Ok(merkle::node_hash(
            &subtree(leaves, below, 2 * position)?,
            &subtree(leaves, below, 2 * position + 1)?,
        )),
        None if first < store.first => Err(Error::Unreachable(first)),
        None => Ok(merkle::leaf_hash(leaves.require(first)?)),
    }
}

/// Calls `each` with what stands in for the pruned records, in order, and the leaf if it was kept.
pub fn walk_pruned(
    store: Store,
    mut each: impl FnMut(Subtree, Option<&[u8]>) -> Result<(), Error>,
) -> Result<(), Error> {
    if store.first == 0 {
        return Ok(());
    }
    let sql =
        "SELECT first, level, hash, leaf FROM pruned LEFT JOIN kept ON seq = first ORDER BY 1";
    let mut statement = store.prepare(sql)?;
    let mut rows = statement.query([])?;
    while let Some(row) = rows.next()? {
        let (first, leaf) = (row.get(0)?, row.get_ref(3)?.as_bytes_or_null().unwrap_or_default());
        let subtree = Subtree::starting_at(first, row.get(1)?, row.get(2)?);
        let broken = || Damage::at(first, DamageKind::Storage, "its pruned hash is out of place");
        each(subtree.ok_or_else(broken)?, leaf)?;
    }
    Ok(())
}

fn span_marks(db: &Connection, span: u64) -> Result<Vec<u8>, Error> {
    let mut select = db.prepare_cached("SELECT CAST(data AS BLOB) FROM marks WHERE span = ?")?;
    Ok(select.query_row([span], |row| row.get(0)).optional()?.unwrap_or_default())
}

/// Appends the marks of the next records of `span`.
pub fn add_marks(db: &Connection, span: u64, marks: &[u8]) -> Result<(), Error> {
    if !marks.is_empty() {
        let all = [&span_marks(db, span)?, marks].concat();
        db.prepare_cached("INSERT OR REPLACE INTO marks VALUES (?, ?)")?.execute((span, all))?;
    }
    Ok(())
}

/// Finds marks by number, keeping the last span's.
pub struct Marks<'a> {
    store: Store<'a>,
    span: Option<u64>,
    marks: Vec<u8>,
}

impl<'a> Marks<'a> {
    pub fn new(store: Store<'a>) -> Self {
        Self { store, span: None, marks: Vec::new() }
    }

    pub fn get(&mut self, seq: u64) -> Result<Option<Mark>, Error> {
        let span = seq / SPAN;
        if self.span.replace(span) != Some(span) {
            let read = if self.store.format == 1 { format_1::marks } else { span_marks };
            self.marks = read(&self.store, span)?;
        }
        Ok(self.marks.as_chunks().0.get((seq % SPAN) as usize).copied())
    }
}

/// Checks that the marks and the contents end where a ledger of `size` records does.
pub fn check_end(store: Store, size: u64) -> Result<(), Error> {
    let mut marks = Marks::new(store);
    let has_last = size == 0 || marks.get(size - 1)?.is_some();
    let beyond = store.count(&format!("contents WHERE seq >= {size}"))?;
    if !has_last || marks.get(size)?.is_some() || beyond > 0 {
        let detail = "the index or the contents do not end where the records do";
        return Err(Damage::new(DamageKind::Index, detail).into());
    }
    Ok(())
}
