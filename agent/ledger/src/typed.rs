//! From typed records to what the writer takes.

use bailiff_record::{Body, Record};
use serde_json::Value;

use crate::{Brief, Entry, Item};

/// A record that belongs to a session is signed with its key, unless it is one of the kernel's
/// effects or a changed file, which are too many, or was imported.
fn is_signed(record: &Record) -> bool {
    let is_frequent = record.body.effect().is_some() || matches!(record.body, Body::Change(_));
    record.session.is_some() && !is_frequent && !record.is_imported()
}

impl From<Record> for Entry {
    /// The members that the ledger adds itself, such as `seq`, are left behind.
    fn from(mut record: Record) -> Self {
        let mut entry = Self {
            signed: is_signed(&record),
            session: record.session.take(),
            call_id: record.call_id.take(),
            target: record.target.take(),
            decision: record.decision.take().map(|decision| decision.to_string()),
            rule: record.rule.take(),
            ..Self::new(record.body.kind(), record.time.take().unwrap_or_else(jiff::Timestamp::now))
        };
        (record.seq, record.clipped) = (None, false);
        (record.content_hash, record.prev, record.sig) = (None, None, None);
        if let Ok(Value::Object(mut fields)) = serde_json::to_value(record) {
            fields.shift_remove("kind");
            entry.fields = fields;
        }
        entry
    }
}

impl From<Record> for Item {
    fn from(record: Record) -> Self {
        match Brief::of_effect(&record) {
            Some(brief) => Self::Brief(brief),
            None => Entry::from(record).into(),
        }
    }
}
