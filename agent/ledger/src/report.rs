//! What verification found.

use std::fmt;

use serde::Serialize;

/// The outcome of a verification that could be carried out.
#[derive(Clone, Debug, Serialize)]
pub struct Report {
    /// Records read before any damage; only the session's, if one was named.
    pub records: u64,
    /// How many of those carry a valid session signature.
    pub signed_records: u64,
    /// The verifier key that the ledger names; empty if it names none.
    pub signer: String,
    /// The first damage found. `None` means intact.
    pub damage: Option<Damage>,
    /// What could not be established.
    pub notices: Vec<String>,
}

/// A difference between what is stored and what was signed.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Damage {
    /// The sort of damage.
    pub kind: DamageKind,
    /// The first bad record, where that can be known.
    pub seq: Option<u64>,
    /// The finding, for a person.
    pub detail: String,
}

/// The sorts of [`Damage`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum DamageKind {
    /// A record's bytes changed.
    Edit,
    /// A record was deleted, repeated or moved.
    Sequence,
    /// The records end before the checkpoint does.
    CutTail,
    /// There are records that the checkpoint does not cover.
    Uncovered,
    /// A session's signature or chain does not hold.
    Signature,
    /// Stored content is missing, changed or belongs to no record.
    Content,
    /// An index row or subtree hash disagrees with the records.
    Index,
    /// The checkpoint is missing or not validly signed.
    Checkpoint,
    /// The host key is missing or is another key.
    Key,
    /// The database or archive itself is broken.
    Storage,
}

impl Damage {
    pub(crate) fn new(kind: DamageKind, detail: impl Into<String>) -> Self {
        Self { kind, seq: None, detail: detail.into() }
    }

    pub(crate) fn at(seq: u64, kind: DamageKind, detail: impl Into<String>) -> Self {
        Self { kind, seq: Some(seq), detail: detail.into() }
    }

    pub(crate) fn misplaced(seq: u64, found: u64) -> Self {
        let detail = format!("deleted or out of order; record {found} is in its place");
        Self::at(seq, DamageKind::Sequence, detail)
    }
}

impl fmt::Display for Damage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(seq) = self.seq {
            write!(f, "record {seq}: ")?;
        }
        f.write_str(&self.detail)
    }
}
