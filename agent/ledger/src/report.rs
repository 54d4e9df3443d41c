//! What verification found.

use std::fmt;

use serde::Serialize;

/// The outcome of a verification that could be carried out.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Report {
    /// Records read before any damage; only the session's, if one was named.
    pub records: u64,
    /// How many of those carry a valid session signature.
    pub signed_records: u64,
    /// The number of records that the checkpoint covers, whether or not they are here.
    pub size: u64,
    /// Whether some of those are here only as hashes: pruned, or not selected for a bundle.
    pub partial: bool,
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
    /// The sort in a word or two. It tells `deletion`, `reordering` and `repetition` apart.
    pub name: &'static str,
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
    /// The ledger does not extend a state that it is known to have had.
    Rollback,
}

impl Damage {
    /// Damage that no one record can be blamed for.
    pub fn new(kind: DamageKind, detail: impl Into<String>) -> Self {
        let name = match kind {
            DamageKind::Edit => "edit",
            DamageKind::Sequence => "deletion",
            DamageKind::CutTail => "cut tail",
            DamageKind::Uncovered => "addition",
            DamageKind::Signature => "bad signature",
            DamageKind::Content => "content",
            DamageKind::Index => "index",
            DamageKind::Checkpoint => "checkpoint",
            DamageKind::Key => "swapped key",
            DamageKind::Storage => "storage",
            DamageKind::Rollback => "rollback",
        };
        Self { kind, name, seq: None, detail: detail.into() }
    }

    /// Damage that begins at record `seq`.
    pub fn at(seq: u64, kind: DamageKind, detail: impl Into<String>) -> Self {
        Self { seq: Some(seq), ..Self::new(kind, detail) }
    }

    pub(crate) fn deleted(seq: u64) -> Self {
        Self::at(seq, DamageKind::Sequence, "deleted")
    }

    pub(crate) fn unreadable(seq: u64) -> Self {
        Self::at(seq, DamageKind::Edit, "edited; it is no longer a record")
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
