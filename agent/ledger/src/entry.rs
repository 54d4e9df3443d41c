//! What a caller appends, and how one that is too large is cut down.

use serde_json::{Map, Value};

/// Content is cut to this many bytes.
pub const MAX_CONTENT_BYTES: usize = 16 << 20;

/// JSON parsers limit nesting (serde_json to 128), and every record must stay readable.
const MAX_DEPTH: usize = 64;
pub(crate) const CLIPPED_STRING_BYTES: usize = 16 << 10;

/// One record to append.
///
/// An entry beyond the limits is cut down and marked `"clipped":true`, never refused: its size may
/// be an agent's choice, and a batch that can never commit would stop the ledger.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub struct Entry {
    /// When it happened.
    pub time: jiff::Timestamp,
    /// The sort of record. [`KEY_KIND`](crate::KEY_KIND) is the ledger's own.
    pub kind: String,
    /// The session that it belongs to.
    pub session: Option<String>,
    /// The runtime's id of the tool call.
    pub call_id: Option<String>,
    /// What was acted on.
    pub target: Option<String>,
    /// The verdict.
    pub decision: Option<String>,
    /// The rule that gave the verdict.
    pub rule: Option<String>,
    /// Further members of the record. A reserved name gets `_` put before it.
    pub fields: Map<String, Value>,
    /// Stored beside the record, which holds its salted hash.
    pub content: Option<Vec<u8>>,
    /// Whether to chain and sign the record with the session's key. Needs `session`.
    pub signed: bool,
}

impl Entry {
    /// An unsigned entry with nothing but a kind and a time.
    pub fn new(kind: &str, time: jiff::Timestamp) -> Self {
        Self {
            time,
            kind: kind.to_owned(),
            session: None,
            call_id: None,
            target: None,
            decision: None,
            rule: None,
            fields: Map::new(),
            content: None,
            signed: false,
        }
    }

    pub(crate) fn too_deep(&self) -> bool {
        self.fields.values().any(|value| deeper_than(value, MAX_DEPTH))
    }

    /// A copy with short strings and shallow nesting. It has no content, which is cut separately.
    pub(crate) fn clipped(&self) -> Self {
        let clip_option = |text: &Option<String>| text.as_deref().map(|t| clip(t).to_owned());
        Self {
            session: clip_option(&self.session),
            call_id: clip_option(&self.call_id),
            target: clip_option(&self.target),
            decision: clip_option(&self.decision),
            rule: clip_option(&self.rule),
            fields: clip_map(&self.fields, MAX_DEPTH),
            signed: self.signed,
            ..Self::new(clip(&self.kind), self.time)
        }
    }
}

fn deeper_than(value: &Value, depth: usize) -> bool {
    match value {
        Value::Array(items) => depth == 0 || items.iter().any(|v| deeper_than(v, depth - 1)),
        Value::Object(map) => depth == 0 || map.values().any(|v| deeper_than(v, depth - 1)),
        _ => false,
    }
}

pub(crate) fn clip(text: &str) -> &str {
    &text[..text.floor_char_boundary(CLIPPED_STRING_BYTES)]
}

fn clip_map(map: &Map<String, Value>, depth: usize) -> Map<String, Value> {
    map.iter().map(|(name, value)| (clip(name).to_owned(), clip_value(value, depth))).collect()
}

fn clip_value(value: &Value, depth: usize) -> Value {
    match value {
        Value::Array(_) | Value::Object(_) if depth == 0 => Value::Null,
        Value::Array(items) => items.iter().map(|item| clip_value(item, depth - 1)).collect(),
        Value::Object(map) => clip_map(map, depth - 1).into(),
        Value::String(text) => clip(text).into(),
        other => other.clone(),
    }
}
