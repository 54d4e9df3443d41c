//! What is known of a live session's files before the journal has it. The broker passes it to the
//! daemon this way, and a daemon to the next. These types are stored: a new variant goes last, and no
//! field may change.

use std::path::PathBuf;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::journal::Call;
use crate::log::raw_path;
use crate::state::State;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Note {
    /// Since boot, as the kernel's events have it.
    pub time: Duration,
    #[serde(with = "raw_path")]
    pub path: PathBuf,
    pub fact: Fact,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum Fact {
    /// It was like this, and no change was known to be coming.
    Ahead(State),
    /// It was like this, and the session was about to change it.
    Before(State),
    /// It was like this, and the session was about to move a directory that holds it, or will.
    BeforeMove(State),
    /// The session was about to change it soon after the last time, so it was not read again.
    Again,
    /// The same as `Before`, from the daemon.
    Pending(State),
    /// These calls are changing it.
    Owned(Vec<Call>),
    /// The journal has all its changes up to this time.
    Journaled,
}

impl Note {
    pub fn state(&self) -> Option<&State> {
        match &self.fact {
            Fact::Ahead(state)
            | Fact::Before(state)
            | Fact::BeforeMove(state)
            | Fact::Pending(state) => Some(state),
            Fact::Again | Fact::Owned(_) | Fact::Journaled => None,
        }
    }
}
