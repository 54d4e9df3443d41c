//! What a collector knows of one host.

use std::collections::BTreeSet;

use bailiff_attest::{Maker, Pcrs};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::AlertKind;
use crate::Name;

/// An enrolled host, as its collector last noted it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Host {
    /// The name in its token.
    pub name: Name,
    /// Whether it is heard from.
    pub state: Presence,
    /// Where its keys are.
    pub keys: Keys,
    /// Its TPM identity's id.
    pub tpm: Option<String>,
    /// What the TPM says that it is.
    pub maker: Option<Maker>,
    /// Its ledger's first key.
    pub ledger_key: String,
    /// The key that signs its messages.
    pub link_key: String,
    /// The version of the token that it enrolled with.
    pub invited: u64,
    /// When it enrolled.
    pub enrolled: Timestamp,
    /// When it last said something that cannot have been a replay.
    pub last_seen: Timestamp,
    /// When its TPM last answered a challenge.
    pub attested: Option<Timestamp>,
    /// The boot state in that answer.
    pub pcrs: Option<Pcrs>,
    /// The size of the collector's copy of its ledger.
    pub records: u64,
    /// The size that it last said that its ledger has.
    pub reported: u64,
    /// False once a gap has left it unproven that the ledger extends what was co-signed before.
    pub witnessed: bool,
    /// The alerts that still stand against it.
    pub flags: BTreeSet<AlertKind>,
    /// Its answer to the newest policy order that reached it.
    pub policy: Option<Outcome>,
    /// Its answer to the newest `kill` or `resume` that reached it.
    pub halt: Option<Outcome>,
}

/// Whether a host is heard from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Presence {
    /// It is.
    Active,
    /// It said that its daemon was stopping, and is not yet overdue.
    Stopped,
    /// It is overdue.
    Silent,
    /// The operator has put it out of the fleet.
    Revoked,
}

/// Where a host's keys are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Keys {
    /// In a TPM that one of the collector's roots vouches for.
    Proven,
    /// In what acts as a TPM, though no maker vouches for it.
    Unproven,
    /// In files.
    Software,
}

/// What a host did with an order.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Outcome {
    /// The order's version.
    pub version: u64,
    /// Whether it was carried out.
    pub done: bool,
    /// What was done, or why not, in the host's words.
    pub detail: String,
}
