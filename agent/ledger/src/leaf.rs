//! A record's bytes: one JSON object on one line.

use std::borrow::Cow;
use std::io::Write;

use serde::Serialize;

use crate::merkle::Hash;
use crate::{Entry, Error, MAX_CONTENT_BYTES, entry};

/// The kind of the record that announces a session's key.
pub const KEY_KIND: &str = "key";
/// The kind of the record by which one host key hands over to the next.
pub const HANDOVER_KIND: &str = "handover";
/// The kind of the record that accounts for removed records and content.
pub const PRUNE_KIND: &str = "prune";
/// Only the ledger itself writes these.
pub const OWN_KINDS: [&str; 3] = [KEY_KIND, HANDOVER_KIND, PRUNE_KIND];
pub const OWN_KINDS_REFUSED: &str = "the kinds key, handover and prune are the ledger's own";

/// Its content is a policy, and its `hash` the SHA-256 of that.
pub const POLICY_KIND: &str = "policy";
/// Says whose the host key is.
pub const IDENTITY_KIND: &str = "identity";
/// These vouch for the records before them.
pub const VOUCHING_KINDS: [&str; 2] = ["anchor", "seal"];

/// No record is longer than this.
pub const MAX_LEAF_BYTES: usize = 1 << 20;

/// Leaves room for the members that signing adds.
pub const MAX_DRAFT_BYTES: usize = MAX_LEAF_BYTES - 1024;

/// The members that follow `kind`, in order.
pub const HEADING: [&str; 5] = ["session", "call_id", "target", "decision", "rule"];

pub const RESERVED: [&str; 13] = [
    "seq",
    "time",
    "kind",
    "session",
    "call_id",
    "target",
    "decision",
    "rule",
    "content_hash",
    "clipped",
    "session_key",
    "prev",
    "sig",
];

/// A leaf without its closing brace, so that members can still be added.
pub struct Draft(Vec<u8>);

impl Draft {
    /// Encodes `entry` within the limits.
    pub fn new(seq: u64, entry: &Entry, content_hash: Option<Hash>) -> Result<Self, Error> {
        let mut fitted = Cow::Borrowed(entry);
        let mut draft = Self::encode(seq, entry)?;
        // A session must be spelt alike in its key's announcement and in its records.
        let long_session = entry.session.as_deref().is_some_and(|name| entry::clip(name) != name);
        if draft.0.len() > MAX_DRAFT_BYTES || entry.too_deep() || long_session {
            fitted = Cow::Owned(entry.clipped());
            draft = Self::encode(seq, &fitted)?;
        }
        if draft.0.len() > MAX_DRAFT_BYTES {
            fitted.to_mut().fields.clear();
            draft = Self::encode(seq, &fitted)?;
        }
        let long_content = entry.content.as_ref().is_some_and(|c| c.len() > MAX_CONTENT_BYTES);
        if long_content || matches!(fitted, Cow::Owned(_)) {
            draft.add("clipped", &true)?;
        }
        if let Some(hash) = content_hash {
            draft.add("content_hash", &hex::encode(hash))?;
        }
        Ok(draft)
    }

    /// `members` are those after `seq`, each with a comma before it.
    pub fn of_members(seq: u64, members: &[u8]) -> Self {
        let mut bytes = Vec::with_capacity(members.len() + 32);
        // Writing to memory cannot fail.
        let _ = write!(bytes, r#"{{"seq":{seq}"#);
        bytes.extend_from_slice(members);
        Self(bytes)
    }

    fn encode(seq: u64, entry: &Entry) -> Result<Self, Error> {
        let mut draft = Self::of_members(seq, &[]);
        draft.add("time", &entry.time)?;
        draft.add("kind", &entry.kind)?;
        let heading = [&entry.session, &entry.call_id, &entry.target, &entry.decision, &entry.rule];
        for (name, value) in HEADING.into_iter().zip(heading) {
            if let Some(value) = value {
                draft.add(name, value)?;
            }
        }
        for (name, value) in &entry.fields {
            if RESERVED.contains(&name.as_str()) {
                let mut free = format!("_{name}");
                while entry.fields.contains_key(&free) {
                    free.insert(0, '_');
                }
                draft.add(&free, value)?;
            } else {
                draft.add(name, value)?;
            }
        }
        Ok(draft)
    }

    pub fn add(&mut self, name: &str, value: &impl Serialize) -> Result<(), Error> {
        self.0.push(b',');
        serde_json::to_writer(&mut self.0, name).map_err(Error::Json)?;
        self.0.push(b':');
        serde_json::to_writer(&mut self.0, value).map_err(Error::Json)
    }

    pub fn bytes(&self) -> &[u8] {
        &self.0
    }

    pub fn finish(mut self) -> Vec<u8> {
        self.0.push(b'}');
        self.0
    }
}
