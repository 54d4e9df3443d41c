//! What a plain user's commands and the daemon say to each other.

use std::collections::HashMap;
use std::path::PathBuf;

use bailiff_enforce::Backend;
use serde::{Deserialize, Serialize};

/// What `run` says of itself. The daemon checks each part before the host's rules take it.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Claims {
    /// The command's name: bare, or an absolute path.
    pub program: PathBuf,
    /// The files among its first arguments, one of which may be the script that it runs.
    pub scripts: Vec<PathBuf>,
    /// `PATH`, and the variables that rules can follow.
    pub variables: HashMap<String, String>,
}

/// A session that waits for its first process.
#[derive(Debug, Serialize, Deserialize)]
pub struct Admitted {
    pub session: String,
    pub backend: Backend,
    /// The daemon enters no process without it.
    pub no_new_privs: bool,
    pub warnings: Vec<String>,
    /// What the host's policy says of its variables.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub environment: Option<bailiff_policy::Environment>,
    #[serde(default)]
    pub credentials: Option<crate::Provision>,
}

/// Some of a user's records, oldest first.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Page {
    /// Each with its number.
    pub records: Vec<(u64, String)>,
    /// Where the search goes on.
    pub next: u64,
    /// There may be more before the ledger's end.
    pub is_partial: bool,
}
