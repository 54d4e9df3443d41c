//! What the core asks of a judge, and what a judge answers.
//!
//! Each task has one answer, a `Result` of the type that is named here or of the cause. A hook's
//! request travels beside its task as the bytes that came, so that the core never parses it.

use std::collections::BTreeSet;

use bailiff_policy::{Abridged, Bindings, Outline, OwnVerdict, Source, Update};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

/// How many compiled policies a judge keeps. The core says which one makes room for another.
pub const SEATS: usize = 16;
/// Of a call's id, its tool, its agent and its conversation.
pub const MAX_NAME_BYTES: usize = 512;
/// So much of a command, or of a call's parameters, is kept for whoever decides on it.
pub const MAX_SHOWN_CHARS: usize = 65_536;
/// How many JSON values a call's parameters may hold. A result with more is not stored.
pub const MAX_VALUES: usize = 250_000;

pub const MAX_OWN_POLICY_BYTES: usize = 64 << 10;

pub fn check_own_size(source: &Source) -> Result<(), String> {
    match source.text.len() <= MAX_OWN_POLICY_BYTES {
        true => Ok(()),
        false => Err(format!(
            "{}: a user's policy may be {} KiB at most",
            source.origin,
            MAX_OWN_POLICY_BYTES >> 10
        )),
    }
}

/// The two kinds of judge that a user can have.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Layer {
    /// For the host's policy, and those that root brings.
    Host,
    /// For the policies that the user brings.
    Own,
}

/// The first message to a judge. Once it has given up its rights, it answers with the processor time
/// that it allows one call.
#[derive(Debug, Serialize, Deserialize)]
pub struct Greeting {
    pub layer: Layer,
    pub memory_bytes: u64,
}

#[derive(Debug, Serialize, Deserialize)]
pub enum Task {
    /// Gives a request's `HookEvent`, without the parameters or the result.
    Read,
    /// Compiles a policy, and keeps it in this seat. Gives `()`.
    Load { seat: usize, source: Source, bindings: Box<Bindings> },
    /// Gives a [`Finding`] of [`Examination`], with the redacted parameters beside it.
    Examine { seat: usize, agents: Vec<String>, own_files: Option<BTreeSet<String>>, shows: bool },
    /// Gives a [`Finding`] of [`OwnVerdicts`].
    DecideOwn { seat: usize, occasion: OwnOccasion, own_files: Option<BTreeSet<String>> },
    /// Gives `()`, with a request's redacted result beside it.
    Redact { seat: usize },
    /// Compiles a policy's JSON Schemas. Gives `()`.
    CheckSchemas(Source),
    /// Parses and compiles a user's policy, within the time of one call. Gives [`Outlined`].
    Outline { source: Source, bindings: Box<Bindings>, agent: String },
    /// Gives the `Names` that a user's policy needs looked up.
    Names { source: Source, bindings: Box<Bindings> },
    /// Gives a user's policy as an `OwnLayer`.
    Compile { source: Source, bindings: Box<Bindings> },
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Outlined {
    /// `None` if the policy has nothing to add to the host's.
    pub outline: Option<Outline>,
    /// One for each part that has no effect in a user's policy.
    pub warnings: Vec<String>,
}

impl Task {
    pub fn compiles(&self) -> bool {
        matches!(self, Self::Load { .. } | Self::Outline { .. } | Self::Compile { .. })
    }
}

/// When, and for whom, a user's own rules judge a call.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct OwnOccasion {
    pub session: String,
    pub now: Timestamp,
    /// Of the host's zone, which a judge has no file to read from.
    pub offset_seconds: i32,
    /// Each name, with what is known of it.
    pub agents: Vec<(String, Vec<Update>)>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Finding<T> {
    pub found: T,
    /// The files whose being the session's own would change it, each with whether the call writes it.
    pub in_question: Vec<(String, bool)>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Examination {
    /// For each of the agents, in their order.
    pub calls: Vec<Abridged>,
    /// The same for calls that differ only in how the model words them.
    pub digest: String,
    /// The parameters, if a person may be asked about them.
    pub shown: Option<String>,
}

/// For each of the agents, in their order.
pub type OwnVerdicts = Vec<OwnVerdict>;
