//! What the kernel saw.

use crate::layout::members;
use crate::words::{Actor, Attribution, Op};

members! {
    /// What a process did or tried: the members of `exec`, `file`, `connect` and `guard`.
    Effect {
        op: Option<Op>,
        destination: Option<String>,
        /// For a rule that asks or denies: whether the process was stopped.
        enforced: Option<bool>,
        masked: bool,
        /// The file only looks secret.
        own: bool,
        owner_only: bool,
        /// The record is that of a rule on trial, beside the effect's own.
        trial: bool,
        reason: Option<String>,
        approval: Option<String>,
        approved: bool,
        attribution: Option<Attribution>,
        /// The calls that it may belong to, if they cannot be told apart.
        candidates: Option<Vec<String>>,
        call_agent: Option<String>,
        by: Option<Actor>,
        pid: Option<u32>,
        uid: Option<u32>,
        /// One run of one program.
        image: Option<u64>,
        directory: bool,
        command: Option<String>,
        omitted_bytes: Option<u64>,
        /// Only for a program that really started.
        parent_image: Option<u64>,
        host: Option<String>,
        family: Option<String>,
        allow_id: Option<String>,
        allow_opens: Option<Vec<String>>,
        allow_uid: Option<u32>,
        allow_workspace: Option<String>,
        /// How many repeats the record stands for.
        count: Option<u64>,
    }
}

impl Effect {
    /// Whether it is a connection to a Unix socket.
    pub fn is_unix(&self) -> bool {
        self.family.as_deref() == Some("unix")
    }
}
