//! What the core tells a session's follower.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use bailiff_changes::Limits;
use bailiff_changes::journal::Call;
use bailiff_enforce::{Effect, Report};
use bailiff_policy::Compiled;
use tokio::sync::oneshot;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Op {
    Write,
    Create,
    Delete,
    Rename,
    Link,
}

/// The kernel has let a change go ahead. It may not have been made yet, and may fail.
#[derive(Debug)]
pub struct Touch {
    pub time: Duration,
    pub op: Op,
    pub path: PathBuf,
    pub destination: Option<PathBuf>,
    pub is_directory: bool,
    /// The name that is made, or moved to, was free.
    pub is_new: bool,
    pub uid: u32,
    pub by: Vec<Call>,
}

/// A moment at which the journal must be up to date.
#[derive(Debug)]
pub enum Boundary {
    /// The session's command is about to start.
    Start,
    /// A call is about to run. It has named these files as ones that it may change.
    Begin(Call, Vec<PathBuf>),
    End(Call),
    /// Someone is about to read the journal.
    Reading,
    /// An undo has changed these.
    Undone(Vec<PathBuf>),
    /// The session's last process has gone.
    Finish,
}

pub struct Round {
    pub touches: Vec<Touch>,
    /// Every event up to this time is in this round or an earlier one.
    pub cutoff: Duration,
    /// Unless some were lost.
    pub has_lost: bool,
    pub boundary: Option<Boundary>,
    pub compiled: Arc<Compiled>,
    pub limits: Limits,
    /// It is dropped when the round is over.
    pub done: Option<oneshot::Sender<()>>,
}

impl Touch {
    pub fn of(report: &Report, by: impl FnOnce() -> Vec<Call>) -> Option<Self> {
        let event = &report.event;
        let (Effect::File { op, path, destination }, false) = (&event.effect, event.blocked) else {
            return None;
        };
        let op = match *op {
            "write" => Op::Write,
            "create" => Op::Create,
            "delete" => Op::Delete,
            "rename" => Op::Rename,
            "link" => Op::Link,
            _ => return None,
        };
        // The kernel ends a directory's name with a slash.
        let name =
            |bytes: &Vec<u8>| OsStr::from_bytes(bytes.strip_suffix(b"/").unwrap_or(bytes)).into();
        Some(Self {
            time: event.since_boot,
            op,
            path: name(path),
            destination: destination.as_ref().map(name),
            is_directory: [path].into_iter().chain(destination).any(|name| name.ends_with(b"/")),
            is_new: report.is_new,
            uid: event.uid,
            by: by(),
        })
    }
}
