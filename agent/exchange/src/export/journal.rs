//! A record as one datagram of journald's native protocol.

use bailiff_ledger::{Error, Record};

use crate::{clip, text};

/// With these limits an entry fits the default buffer of a socket.
const MAX_RECORD_BYTES: usize = 64 << 10;
const MAX_FIELD_CHARS: usize = 2048;

/// The entry for `record`, with `message` for people to read.
pub fn entry(record: &Record, message: &str) -> Result<Vec<u8>, Error> {
    let json = record.json()?;
    let priority = match (text(&json, "kind"), text(&json, "decision")) {
        ("gap" | "alert", _) | (_, "deny") => "4",
        (_, "warn" | "ask") => "5",
        _ => "6",
    };
    let mut entry = Vec::new();
    field(&mut entry, "MESSAGE", &clip(message, MAX_FIELD_CHARS));
    field(&mut entry, "PRIORITY", priority);
    field(&mut entry, "SYSLOG_IDENTIFIER", "bailiff");
    field(&mut entry, "BAILIFF_SEQ", &record.seq.to_string());
    for member in ["kind", "session", "call_id", "tool", "target", "decision", "rule"] {
        if let Some(value) = json[member].as_str() {
            let name = format!("BAILIFF_{}", member.to_uppercase());
            field(&mut entry, &name, &clip(value, MAX_FIELD_CHARS));
        }
    }
    if record.leaf.len() <= MAX_RECORD_BYTES {
        field(&mut entry, "BAILIFF_RECORD", &record.leaf);
    }
    Ok(entry)
}

/// A value with a newline goes with its length, or it could pass for further fields.
fn field(entry: &mut Vec<u8>, name: &str, value: &str) {
    entry.extend(name.as_bytes());
    if value.contains('\n') {
        entry.push(b'\n');
        entry.extend((value.len() as u64).to_le_bytes());
    } else {
        entry.push(b'=');
    }
    entry.extend(value.as_bytes());
    entry.push(b'\n');
}
