//! The evidence that is kept in the ledger, as ordinary records.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::document::{Version, Versioned};
use crate::{Binding, Bytes, FORMAT, Invalid, Quote};

/// The kind of an [`Event`].
pub const IDENTITY: &str = "identity";
/// The kind of an [`Anchor`].
pub const ANCHOR: &str = "anchor";
/// The kind of a [`Seal`].
pub const SEAL: &str = "seal";

/// A record of one of these kinds.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum Evidence {
    /// See [`Event`].
    Identity(Event),
    /// See [`Anchor`].
    Anchor(Anchor),
    /// See [`Seal`].
    Seal(Seal),
}

/// A change in what the TPM does for the ledger.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "event", rename_all = "snake_case")]
pub enum Event {
    /// The TPM vouches for a host key.
    Certified {
        /// The ledger's verifier key.
        host_key: String,
        /// The proof.
        tpm: Box<Binding>,
    },
    /// The TPM cannot be used, or is turned off.
    Unavailable {
        /// Why.
        error: String,
    },
    /// The TPM that answers is not the ledger's.
    Foreign,
    /// The ledger's TPM works again.
    Available,
    /// The counter is ahead of the ledger.
    Rollback {
        /// The highest value that the ledger accounts for.
        expected: u64,
        /// What the TPM holds.
        found: u64,
    },
}

/// Marks the place that the next seal covers, so that a verifier which streams knows which root
/// to keep. It is durable before the counter is raised, so a crash never looks like a rollback.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Anchor {
    /// The value that the counter has, or is about to be raised to.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub counter: Option<u64>,
    /// The writer's own note of how much it has raised the counter lately.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rested_at: Option<i64>,
}

/// The TPM's countersignature of the checkpoint that ends with the latest anchor.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Seal {
    /// The checkpoint's text, without its signature lines.
    pub checkpoint: String,
    /// The signing key's, over that text.
    pub signature: Bytes,
    /// The boot state, bound to the same text.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub quote: Option<Quote>,
}

impl Seal {
    /// The part of a signed note that is countersigned.
    pub fn text_of(note: &str) -> &str {
        note.rfind("\n\n").map_or(note, |end| &note[..=end])
    }

    /// How many records it says that it covers.
    pub fn size(&self) -> Option<u64> {
        self.checkpoint.lines().nth(1)?.parse().ok()
    }

    #[cfg(feature = "verify")]
    pub(crate) fn covers(&self, size: u64, root: &[u8; 32]) -> bool {
        let expected = [size.to_string(), Bytes(root.to_vec()).into()];
        self.checkpoint.lines().skip(1).take(2).eq(&expected)
    }
}

impl Evidence {
    /// Reads a leaf. `None` if a later release wrote it.
    pub fn parse(leaf: &[u8]) -> Result<Option<Self>, Invalid> {
        let malformed = |error| Invalid(format!("malformed TPM evidence: {error}"));
        let is_known = serde_json::from_slice::<Version>(leaf).map_err(malformed)?.format <= FORMAT;
        is_known.then(|| serde_json::from_slice(leaf).map_err(malformed)).transpose()
    }

    /// The record's kind, and its other members.
    pub fn to_fields(&self) -> serde_json::Result<(&'static str, Value)> {
        let mut fields = serde_json::to_value(Versioned { format: FORMAT, body: self })?;
        fields.as_object_mut().and_then(|fields| fields.shift_remove("kind"));
        let kind = match self {
            Self::Identity(_) => IDENTITY,
            Self::Anchor(_) => ANCHOR,
            Self::Seal(_) => SEAL,
        };
        Ok((kind, fields))
    }
}
