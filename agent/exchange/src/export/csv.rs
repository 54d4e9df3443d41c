//! RFC 4180 rows that a spreadsheet shows as text, whichever separator it assumes.

use bailiff_ledger::{Error, Record};
use bailiff_record::{Body, Status};
use serde_json::Value;

use crate::clip;

const COLUMNS: [&str; 22] = [
    "seq",
    "time",
    "kind",
    "session",
    "agent",
    "call_id",
    "tool",
    "op",
    "categories",
    "target",
    "destination",
    "command",
    "decision",
    "rule",
    "enforced",
    "status",
    "reason",
    "risk",
    "duration_ms",
    "count",
    "pid",
    "origin",
];
/// Excel holds 32,767 UTF-16 units in a cell, and moves the rest to a row of its own.
const MAX_CELL_CHARS: usize = 16_000;

/// The first row.
pub fn header() -> String {
    format!("{},other\r\n", COLUMNS.join(","))
}

/// A record's row. Members without a column are in the last, as JSON.
pub fn row(record: &Record) -> Result<String, Error> {
    let (Value::Object(mut members), typed) = (record.json()?, record.typed()?) else {
        return Ok(String::new());
    };
    let mut row = String::new();
    for column in COLUMNS {
        let value = match column {
            "origin" => members.get(column).map(|origin| origin["format"].clone()),
            // The column says how a record ended. HTTP's number goes with the other members.
            "status" if matches!(typed.body, Body::Request(_)) => None,
            _ => members.shift_remove(column),
        };
        row += &match (column, value) {
            ("agent", _) => cell(typed.agent().unwrap_or_default()),
            ("status", _) => cell(typed.status().map_or("", Status::as_str)),
            ("categories", _) => cell(&typed.categories().join(" ")),
            (_, None | Some(Value::Null)) => String::new(),
            (_, Some(Value::String(text))) => cell(&text),
            (_, Some(plain @ (Value::Number(_) | Value::Bool(_)))) => plain.to_string(),
            (_, Some(other)) => cell(&other.to_string()),
        };
        row.push(',');
    }
    if !members.is_empty() {
        row += &cell(&Value::Object(members).to_string());
    }
    Ok(row + "\r\n")
}

/// Quotes the text, and puts `'` before whatever could be taken for the start of a formula.
///
/// Where the list separator is `;`, a spreadsheet splits at that and overlooks our quotes. So a
/// cell can also start after one, and control characters, which could end a row, are spelt out.
fn cell(text: &str) -> String {
    if text.is_empty() {
        return String::new();
    }
    let (mut safe, mut may_start) = (String::new(), true);
    for c in text.chars() {
        if may_start && "=+-@＝＋－＠".contains(c) {
            safe.push('\'');
        }
        may_start = c == ';'
            || (may_start
                && (c == '"' || c == '\u{feff}' || (c.is_whitespace() && !c.is_control())));
        if c.is_control() { safe.extend(c.escape_default()) } else { safe.push(c) }
    }
    format!("\"{}\"", clip(&safe, MAX_CELL_CHARS).replace('"', "\"\""))
}
