//! Verifying a database: the leaves, and everything beside them that a query relies on.

use std::path::Path;

use rusqlite::Connection;

use super::Checker;
use crate::merkle::Subtree;
use crate::report::{Damage, DamageKind};
use crate::store::{self, content, index, leaves};
use crate::{Error, host_key};

pub fn database(db: &Connection, dir: &Path, checker: &mut Checker) -> Result<(), Error> {
    let key = store::verifier_key(db)?;
    let checkpoint = checker.begin(&key, &store::checkpoint(db)?)?;
    host_key::check(dir, &key)?;

    let mut statement = db.prepare(index::ALL_ROWS)?;
    let mut rows = statement.query([])?;
    let (mut contents, mut subtrees) = (0, 0);
    leaves::walk(db, 0, |leaf| {
        let seq = checker.tree.size();
        let row = rows.next()?.and_then(index::parse_row).filter(|row| row.0 == seq);
        let (head, completed) = checker.leaf(leaf, row.as_ref().map(|row| row.1))?;
        if row.is_none_or(|(_, _, columns)| columns != head.columns()) {
            return Err(Damage::at(seq, DamageKind::Index, "the index disagrees with it").into());
        }
        if let Some(hash) = &head.content_hash {
            content::get(db, seq, hash)?;
            contents += 1;
        }
        subtrees += completed.len() as u64;
        completed.iter().try_for_each(|subtree| check_subtree(db, subtree))
    })?;
    checkpoint.check(&checker.tree)?;

    // Every row that should exist was found above, so a higher count means an added row.
    for (rows, expected, kind) in [
        ("records", checkpoint.size, DamageKind::Index),
        ("subtrees", subtrees, DamageKind::Index),
        ("contents", contents, DamageKind::Content),
        ("blocks WHERE first < 0", 0, DamageKind::Storage),
    ] {
        let sql = format!("SELECT count(*) FROM {rows}");
        if db.query_row(&sql, [], |row| row.get::<_, u64>(0))? != expected {
            return Err(Damage::new(kind, format!("rows were added to {rows}")).into());
        }
    }
    check_b_trees(db)
}

fn check_subtree(db: &Connection, subtree: &Subtree) -> Result<(), Error> {
    let Subtree { level, position, hash } = *subtree;
    if index::subtree(db, level, position)? == hash {
        return Ok(());
    }
    let (first, last) = (position << level, ((position + 1) << level) - 1);
    let detail = format!("one of records {first} to {last} was edited, or their stored hash was");
    Err(Damage::new(DamageKind::Edit, detail).into())
}

/// Filters go through SQLite's indexes, which could omit a row that the table has.
fn check_b_trees(db: &Connection) -> Result<(), Error> {
    let finding: String = db.query_row("PRAGMA integrity_check(1)", [], |row| row.get(0))?;
    if finding == "ok" {
        return Ok(());
    }
    Err(Damage::new(DamageKind::Storage, format!("the database is corrupt: {finding:?}")).into())
}
