//! A Witness database, read by its published schema.
//!
//! How it joins the fields of a hash is not published, nor its first link. So the likely separators
//! are tried, and the findings say which one held.

use std::path::Path;

use rusqlite::types::ValueRef;
use rusqlite::{Connection, OpenFlags};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use super::{Error, Imported, Integrity, Origin, Reading, lines};
use crate::text;

pub const FILE: &str = "witness.db";
const SEPARATORS: [&str; 7] = ["", "|", ":", "\n", ",", " ", "\0"];
const HASHED: [&str; 5] = ["prev_hash", "id", "timestamp", "tool_name", "params_json"];
/// If none of so many events gives its hash, the scheme is another one.
const TRIED: usize = 100;

struct Database<'a> {
    db: Connection,
    path: &'a Path,
    file: String,
}

pub fn read(path: &Path, reading: &mut Reading) -> Result<(), Error> {
    let path = &if path.is_dir() { path.join(FILE) } else { path.to_owned() };
    lines::open(path)?;
    let absolute = std::path::absolute(path).map_err(Error::file(path))?;
    let db = Connection::open_with_flags(absolute, OpenFlags::SQLITE_OPEN_READ_ONLY);
    let db = db.map_err(|error| Error::unusable(path, error))?;
    let file = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
    let database = Database { db, path, file };
    if !database.has("events")? {
        return Err(Error::unusable(
            path,
            "it is not a Witness database: it has no table `events`",
        ));
    }
    database.events(reading)?;
    if database.has("work_orders")? {
        database.work_orders(reading)?;
    }
    reading.notice(
        "Witness's chain has no key, and covers only each event's id, time, tool and parameters. \
        A rewritten chain, a cut tail, or a change to anything else cannot be seen.",
    );
    Ok(())
}

fn gives_hash(event: &Value, separator: &str) -> bool {
    let digest = Sha256::digest(HASHED.map(|column| text(event, column)).join(separator));
    hex::encode(digest).eq_ignore_ascii_case(text(event, "hash"))
}

impl Database<'_> {
    /// A view could run for ever, so only tables count.
    fn has(&self, table: &str) -> Result<bool, Error> {
        let sql = "SELECT count(*) FROM sqlite_schema WHERE type = 'table' AND name = ?";
        self.db.query_row(sql, [table], |row| row.get(0)).map_err(|e| Error::unusable(self.path, e))
    }

    /// Calls `each` with every row, as an object.
    fn rows(
        &self,
        sql: &str,
        mut each: impl FnMut(Value) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let unusable = |error| Error::unusable(self.path, error);
        let mut statement = self.db.prepare(sql).map_err(unusable)?;
        let columns: Vec<_> = statement.column_names().map(str::to_owned).collect();
        let mut rows = statement.query([]).map_err(unusable)?;
        while let Some(row) = rows.next().map_err(unusable)? {
            let value = |index| match row.get_ref(index) {
                Ok(ValueRef::Integer(number)) => json!(number),
                Ok(ValueRef::Real(number)) => json!(number),
                Ok(ValueRef::Text(bytes) | ValueRef::Blob(bytes)) => {
                    json!(String::from_utf8_lossy(bytes))
                }
                _ => Value::Null,
            };
            each(
                columns.iter().zip(0..).map(|(name, index)| (name.clone(), value(index))).collect(),
            )?;
        }
        Ok(())
    }

    fn separator(&self) -> Result<Option<&'static str>, Error> {
        let mut found = None;
        self.rows(&format!("SELECT * FROM events ORDER BY seq LIMIT {TRIED}"), |event| {
            found = found.or_else(|| SEPARATORS.into_iter().find(|s| gives_hash(&event, s)));
            Ok(())
        })?;
        Ok(found)
    }

    fn events(&self, reading: &mut Reading) -> Result<(), Error> {
        let (separator, file) = (self.separator()?, &self.file);
        let mut previous: Option<(u64, String)> = None;
        self.rows("SELECT * FROM events ORDER BY seq", |event| {
            let line = event["seq"].as_u64().unwrap_or(0);
            let damage = match &previous {
                _ if separator.is_some_and(|separator| !gives_hash(&event, separator)) => {
                    Some(("edit", "it does not match its hash"))
                }
                None if line > 1 => Some(("deletion", "the events before it are missing")),
                Some((_, hash)) if event["prev_hash"] == **hash => None,
                Some((seq, _)) if seq + 1 < line => Some(("deletion", "an event before it is missing")),
                Some(_) => Some(("reordering", "it does not follow the event before it")),
                None => None,
            };
            if previous.is_none() {
                let scheme = separator.map_or("No likely way of joining the fields gives the events' hashes, so only the links were checked.".to_owned(), |s| format!("The hashes hold with {s:?} between the fields."));
                let genesis = crate::clip(text(&event, "prev_hash"), 64);
                reading.notice(format!("The chain starts from {genesis:?}, which is taken on trust. {scheme}"));
            }
            previous = Some((line, text(&event, "hash").to_owned()));
            damage.into_iter().for_each(|(name, detail)| reading.problem(file, Some(line), name, detail));
            let Some(record) = call(&event) else {
                reading.problem(file, Some(line), "unreadable", "it has no time or no tool");
                return Ok(());
            };
            let integrity = match (damage, separator) {
                (Some(_), _) => Integrity::Damaged,
                (None, Some(_)) => Integrity::Chained,
                (None, None) => Integrity::None,
            };
            let identity = json!([event["id"], event["timestamp"], line]).to_string();
            reading.emit(record, Origin { file, line, identity: identity.as_bytes(), integrity })
        })
    }

    /// Each as one record of its present state. None can be used to pass a call.
    fn work_orders(&self, reading: &mut Reading) -> Result<(), Error> {
        let mut line = 0;
        self.rows("SELECT * FROM work_orders", |order| {
            line += 1;
            let when =
                ["resolved_at", "created_at"].iter().find_map(|at| super::time(text(&order, at)));
            let Some(time) = when else {
                reading.problem(
                    &self.file,
                    None,
                    "unreadable",
                    format!("work order {line} has no time"),
                );
                return Ok(());
            };
            let event = match text(&order, "status") {
                "pending" => "opened",
                "executed" | "failed" => "used",
                status => status,
            };
            let members = json!({
                "session": order["session_key"], "call_id": order["event_id"], "event": event,
                "work_order": order["id"], "agent": order["agent_id"], "tool": order["tool_name"],
                "risk": order["risk_level"], "reason": order["block_reason"],
                "resolved_by": order["resolved_by"], "note": order["resolution_note"],
            });
            let identity = json!([order["id"], event]).to_string();
            let origin = Origin {
                file: &self.file,
                line,
                identity: identity.as_bytes(),
                integrity: Integrity::None,
            };
            reading.emit(Imported::new("approval", time, members), origin)
        })
    }
}

fn call(event: &Value) -> Option<Imported> {
    let status = match (text(event, "action"), event["result_ok"].as_i64()) {
        ("blocked", _) => "blocked",
        (_, Some(0)) => "error",
        (_, Some(_)) => "success",
        (_, None) => "unknown",
    };
    let members = json!({
        "session": event["session_key"], "call_id": event["id"], "agent": event["agent_id"],
        "tool": event["tool_name"].as_str()?, "status": status, "action": event["action"],
        "duration_ms": event["duration_ms"], "cost_usd": event["cost_usd"],
        "risk": event["risk_level"].as_str().filter(|risk| *risk != "unknown"),
        "risk_reasons": lines::parse(text(event, "risk_reasons").as_bytes()),
    });
    Some(Imported {
        params: Some(lines::parse(text(event, "params_json").as_bytes()))
            .filter(|params| !params.is_null()),
        output: event["result_summary"].as_str().map(str::to_owned),
        ..Imported::new("call", super::time(text(event, "timestamp"))?, members)
    })
}
