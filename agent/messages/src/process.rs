//! The daemon's unprivileged processes, as `status` shows them.

use std::time::Duration;

use bailiff_supervise::Health;
use serde::{Deserialize, Serialize};

/// How long `status` warns of a restart.
const RECENT: Duration = Duration::from_secs(600);

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct ProcessStatus {
    /// `judge`, `own-judge`, `edge` or `gateway`.
    pub name: String,
    /// `None` while it is down.
    pub pid: Option<u32>,
    /// The id that it runs as.
    pub uid: Option<u32>,
    /// The user whose calls a judge reads, or whose session a gateway serves.
    pub serves: Option<u32>,
    pub state: ProcessState,
    /// How often it has died, or been ended for not answering.
    pub restarts: u64,
    /// Why it did so last, in words that follow "it".
    pub last_ending: Option<String>,
}

impl ProcessStatus {
    /// Of a process that is kept running.
    pub fn of(name: &str, health: &Health) -> Self {
        let (uid, is_stopped) = health.inspect().unzip();
        let state = match is_stopped {
            Some(false) => ProcessState::Running,
            Some(true) => ProcessState::Stopped,
            None => ProcessState::Down,
        };
        let (pid, restarts, name) = (health.pid, health.restarts, name.to_owned());
        let last_ending = health.last_ending.as_ref().map(|(_, why)| why.clone());
        Self { name, pid, uid, serves: None, state, restarts, last_ending }
    }

    /// What to say of one that is failing, or lately has, after its name. `meanwhile` is what follows
    /// from its being down.
    pub fn warning(&self, health: &Health, meanwhile: &str) -> Option<String> {
        match (self.state, &health.last_ending) {
            (ProcessState::Stopped, _) => Some(format!("is stopped; {meanwhile}")),
            (ProcessState::Down, Some((_, why))) => {
                Some(format!("is down, since it {why}; {meanwhile}"))
            }
            (_, Some((time, why))) if time.elapsed() < RECENT => {
                Some(format!("was restarted, since it {why}"))
            }
            _ => None,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ProcessState {
    Running,
    /// By a signal or a tracer.
    Stopped,
    Down,
}
