//! What became of a file.

use crate::layout::members;
use crate::words::ChangeKind;

members! {
    /// A call, a session or an undo left its target otherwise than it found it.
    FileChange {
        change: Option<ChangeKind>,
        directory: bool,
        /// The SHA-256 of its content. A secret file has neither.
        before: Option<String>,
        after: Option<String>,
        /// Why its earlier content was not kept.
        unkept: Option<String>,
        /// The calls that it may belong to, if they cannot be told apart.
        candidates: Vec<String>,
    }
}

members! {
    /// Changes were taken back. The record's call id is the undo's own, and its target is what was undone.
    Undo {
        /// How many paths were put back, and how many could not be.
        restored: Option<u64>,
        left: Option<u64>,
        /// Who asked, and how: `command` or `console`.
        uid: Option<u32>,
        via: Option<String>,
    }
}
