//! What is derived from the leaves: the rows that queries filter on, and subtree hashes.

use rusqlite::{Connection, OptionalExtension, Row, params_from_iter};

use crate::leaf::Columns;
use crate::merkle::{Hash, Mark, Subtree};
use crate::report::{Damage, DamageKind};
use crate::{Error, Filter};

/// Every row in order, for [`parse_row`].
pub const ALL_ROWS: &str =
    "SELECT seq, mark, kind, session, call_id, decision, rule FROM records ORDER BY seq";

pub fn put_row(db: &Connection, seq: u64, mark: Mark, c: &Columns) -> Result<(), Error> {
    let mut insert = db.prepare_cached("INSERT INTO records VALUES (?, ?, ?, ?, ?, ?, ?)")?;
    insert.execute((seq, mark, c.kind, c.session, c.call_id, c.decision, c.rule))?;
    Ok(())
}

/// `None` if a value has the wrong type: a blob equals no text, so it would hide from a filter.
pub fn parse_row<'a>(row: &'a Row) -> Option<(u64, Mark, Columns<'a>)> {
    let text = |column: usize| row.get_ref(column).ok()?.as_str_or_null().ok();
    let columns = Columns {
        kind: text(2)??,
        session: text(3)?,
        call_id: text(4)?,
        decision: text(5)?,
        rule: text(6)?,
    };
    Some((row.get(0).ok()?, row.get(1).ok()?, columns))
}

/// Calls `each` with the number of every record that matches, in ascending order.
pub fn select(
    db: &Connection,
    filter: &Filter,
    mut each: impl FnMut(u64) -> Result<(), Error>,
) -> Result<(), Error> {
    let most_selective_first = [
        ("call_id", &filter.call_id),
        ("session", &filter.session),
        ("rule", &filter.rule),
        ("decision", &filter.decision),
        ("kind", &filter.kind),
    ];
    let mut matches = String::from("SELECT seq FROM records WHERE 1");
    let mut values = Vec::new();
    for (column, value) in most_selective_first {
        let Some(value) = value else { continue };
        // The planner has no statistics; `+` keeps it off all but the first column's index.
        let unindexed = if values.is_empty() { "" } else { "+" };
        matches += &format!(" AND {unindexed}{column} = ?");
        values.push(value);
    }
    if let Some(last) = filter.last {
        let Some(skip) = last.checked_sub(1) else { return Ok(()) };
        // Finds where to start, so that nothing has to be held and sorted.
        let skip = i64::try_from(skip).unwrap_or(i64::MAX);
        let sql = format!("{matches} ORDER BY seq DESC LIMIT 1 OFFSET {skip}");
        let start = db.query_row(&sql, params_from_iter(&values), |row| row.get::<_, u64>(0));
        matches += &format!(" AND seq >= {}", start.optional()?.unwrap_or(0));
    }
    let mut statement = db.prepare(&format!("{matches} ORDER BY seq"))?;
    let mut rows = statement.query(params_from_iter(&values))?;
    while let Some(row) = rows.next()? {
        each(row.get(0)?)?;
    }
    Ok(())
}

/// Checks that the rows end where a ledger of `size` records does.
pub fn check_end(db: &Connection, size: u64) -> Result<(), Error> {
    let sql = "SELECT (SELECT max(seq) FROM records), (SELECT max(seq) FROM contents)";
    let (row, content): (Option<u64>, Option<u64>) =
        db.query_row(sql, [], |row| Ok((row.get(0)?, row.get(1)?)))?;
    if row != size.checked_sub(1) || content > row {
        let detail = "the index or the contents do not end where the records do";
        return Err(Damage::new(DamageKind::Index, detail).into());
    }
    Ok(())
}

pub fn put_subtree(db: &Connection, subtree: &Subtree) -> Result<(), Error> {
    let mut insert = db.prepare_cached("INSERT INTO subtrees VALUES (?, ?, ?)")?;
    insert.execute((subtree.level, subtree.position, subtree.hash))?;
    Ok(())
}

pub fn subtree(db: &Connection, level: u32, position: u64) -> Result<Hash, Error> {
    let mut select =
        db.prepare_cached("SELECT hash FROM subtrees WHERE level = ? AND position = ?")?;
    select.query_row((level, position), |row| row.get(0)).optional()?.ok_or_else(|| {
        let detail = format!("the subtree hash from record {} was removed", position << level);
        Damage::new(DamageKind::Index, detail).into()
    })
}
