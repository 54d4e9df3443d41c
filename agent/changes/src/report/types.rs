//! A report, as the command line and the console get it in JSON.

use serde::{Deserialize, Serialize};

use super::recorded::{CallLine, Denial, Host};
use crate::net::Change;
use crate::state::Passed;

/// How much is wanted.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Detail {
    /// Directories are folded until the files take no more rows than this.
    pub rows: Option<usize>,
    pub patches: bool,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Report {
    pub session: String,
    pub agent: String,
    pub workspace: String,
    pub call: Option<String>,
    pub totals: Counts,
    pub rows: Vec<Row>,
    /// How many files have no row.
    pub more: u64,
    /// The calls that the rows name.
    pub calls: Vec<CallLine>,
    pub passed: Vec<PassedOver>,
    pub unkept: Vec<NotKept>,
    pub runs_later: Vec<Planted>,
    pub hosts: Vec<Host>,
    pub denials: Vec<Denial>,
    /// Why changes may be missing.
    pub gaps: Vec<String>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct Counts {
    pub created: u64,
    pub modified: u64,
    pub deleted: u64,
    pub renamed: u64,
}

/// One file, or one directory with all that is below it.
#[derive(Debug, Serialize, Deserialize)]
pub struct Row {
    pub path: String,
    pub change: Change,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub from: Option<String>,
    pub directory: bool,
    /// The latest last. None means the runtime itself, or a process of no call.
    pub calls: Vec<String>,
    /// Lines. A binary file, a secret and a very large file have no counts.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub added: Option<u64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub removed: Option<u64>,
    /// Before and after, in octal, if they differ.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub mode: Option<[String; 2]>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub secret: bool,
    /// Why what was there before cannot be given back.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unkept: Option<String>,
    /// What a folded directory stands for.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub folded: Option<Counts>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub patch: Option<String>,
    /// Why it has no patch, if one was wanted.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub no_patch: Option<String>,
}

/// A directory in which changes are only counted. Temporary files and caches have no path.
#[derive(Debug, Serialize, Deserialize)]
pub struct PassedOver {
    pub path: Option<String>,
    pub change: Change,
    pub why: Passed,
    pub count: u64,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct NotKept {
    pub why: String,
    pub count: u64,
    pub examples: Vec<String>,
}

/// A file that the user's own tools will run or obey.
#[derive(Debug, Serialize, Deserialize)]
pub struct Planted {
    pub path: String,
    pub calls: Vec<String>,
}

impl Counts {
    /// Those that are not zero.
    pub fn each(self) -> Vec<(Change, u64)> {
        let all = [
            (Change::Created, self.created),
            (Change::Modified, self.modified),
            (Change::Deleted, self.deleted),
            (Change::Renamed, self.renamed),
        ];
        all.into_iter().filter(|(_, count)| *count > 0).collect()
    }
}
