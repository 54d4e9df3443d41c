//! The daemon's unprivileged processes, as `status` shows them.

use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct ProcessStatus {
    /// `judge`, `own-judge` or `edge`.
    pub name: String,
    /// `None` while it is down.
    pub pid: Option<u32>,
    /// The id that it runs as.
    pub uid: Option<u32>,
    /// The user whose calls a judge reads.
    pub serves: Option<u32>,
    pub state: ProcessState,
    /// How often it has died, or been ended for not answering.
    pub restarts: u64,
    /// Why it did so last, in words that follow "it".
    pub last_ending: Option<String>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ProcessState {
    Running,
    /// By a signal or a tracer.
    Stopped,
    Down,
}
