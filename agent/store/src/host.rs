//! `host.json`: the files that the host's own daemon was started with.
//!
//! It is there from that daemon's start until it stops in order with no session left. A daemon that
//! `run` starts in between stands in for it, and must not come up on another policy.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

use crate::loss::{Loss, read_json};

const FORMAT: u32 = 1;

/// Each is `None` where the daemon took the usual file.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct HostOptions {
    /// An absolute path, or a preset's name.
    pub policy: Option<PathBuf>,
    /// The settings' absolute path.
    pub config: Option<PathBuf>,
}

#[derive(Serialize, Deserialize)]
struct Stored {
    format: u32,
    #[serde(flatten)]
    options: HostOptions,
}

fn file(state: &Path) -> PathBuf {
    state.join("host.json")
}

impl HostOptions {
    /// The usual files, if the host's daemon has left no word.
    pub fn load(state: &Path) -> Result<Self, Loss> {
        let lost = "this daemon may NOT have the policy and settings of the host's own";
        let stored = read_json::<Stored>(&file(state), FORMAT);
        let stored = stored.map_err(|cause| Loss::set_aside(&file(state), lost, cause))?;
        Ok(stored.map(|stored| stored.options).unwrap_or_default())
    }

    /// The usual files need no word.
    pub fn store(self, state: &Path) -> Result<()> {
        if self == Self::default() {
            Self::clear(state);
            return Ok(());
        }
        let bytes = serde_json::to_vec(&Stored { format: FORMAT, options: self })?;
        bailiff_ledger::file::replace(&file(state), &bytes, 0o600)
            .with_context(|| format!("cannot write {}", file(state).display()))
    }

    /// The host's daemon has finished.
    pub fn clear(state: &Path) {
        let _ = std::fs::remove_file(file(state));
    }
}
