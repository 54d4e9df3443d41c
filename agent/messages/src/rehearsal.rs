//! What the daemon tells `policy test`.

use bailiff_policy::{Bindings, Source, Update};
use serde::{Deserialize, Serialize};

/// All that a session would be judged by, had it started.
#[derive(Debug, Serialize, Deserialize)]
pub struct Rehearsal {
    pub agent: String,
    pub uid: u32,
    /// The daemon's, or the one that root gave.
    pub policy: Source,
    /// With the links that stand now.
    pub bindings: Bindings,
    /// For a plain user: their account, and what the agent would be called without `--agent`.
    pub user: Option<(String, String)>,
    /// The same as `bindings`, for the policy that a plain user gave, if that adds anything.
    pub own_bindings: Option<Bindings>,
    /// What is known of the session's agents.
    pub history: Vec<Update>,
    pub host_has_operators: bool,
    pub warnings: Vec<String>,
}
