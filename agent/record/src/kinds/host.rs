//! What the daemon, its operators and a fleet's collector did or noticed.

use jiff::Timestamp;
use serde::{Serialize, Serializer};
use serde_json::value::RawValue;

use crate::layout::members;
use crate::value::{Exact, Json, plain_text};
use crate::words::{GapCause, Op};

members! {
    /// Something that a person should look at.
    Alert {
        /// Its name.
        alert: Option<String>,
        message: Option<String>,
        /// Where it was seen: `hook` or `kernel`.
        layer: Option<String>,
        tool: Option<String>,
        op: Option<Op>,
        /// Whether what it is about was stopped. That has a record of its own.
        blocked: Option<bool>,
        candidates: Vec<String>,
        command: Option<String>,
        pid: Option<u32>,
        uid: Option<u32>,
        /// The rule that had a changed file looked at.
        review: Option<String>,
        put_back: Option<bool>,
        limit_ms: Option<u64>,
        // The rest are a collector's.
        reason: Option<String>,
        count: Option<u64>,
        evidence: Option<Json>,
    }
}

impl Alert {
    /// `message` is one sentence for a person, with no secret in it.
    pub fn new(name: &str, message: impl Into<String>) -> Self {
        Self { alert: Some(name.to_owned()), message: Some(message.into()), ..Self::default() }
    }
}

members! {
    /// A policy was loaded. Its rules are the record's content.
    Policy { event: Option<String>, hash: Option<String>, }
}

members! {
    /// An operator's order, or the daemon's own housekeeping.
    Admin {
        via: Option<String>,
        operator: Option<String>,
        role: Option<String>,
        uid: Option<u32>,
        everyone: Option<bool>,
        sign_in: Option<String>,
        peer_uid: Option<u32>,
        /// What was asked of the console.
        action: Option<String>,
        /// What came of that: `done`, `refused` or `failed`.
        outcome: Option<String>,
        error: Option<String>,
        /// The sections that a reload changed.
        settings: Vec<String>,
        /// What a patrol found.
        verdict: Option<String>,
        damage: Option<Json>,
        took_ms: Option<u64>,
        complete: Option<bool>,
        allowance: Option<Json>,
        /// What `trust set` changed.
        set: Option<Json>,
        /// The process that was attached.
        process: Option<u32>,
        event: Option<String>,
        /// The process that gave the order.
        pid: Option<u32>,
        login_uid: Option<i32>,
    }
}

members! {
    /// A host's dealings with its fleet, or a collector's with a host.
    Fleet {
        event: Option<String>,
        name: Option<String>,
        action: Option<String>,
        version: Option<u64>,
        note: Option<String>,
        done: Option<bool>,
        detail: Option<String>,
        error: Option<String>,
        // The rest are a collector's.
        alert: Option<String>,
        share: Option<String>,
        witness: Option<String>,
        allow_unproven: Option<bool>,
        allow_software: Option<bool>,
        pcrs: Option<Json>,
        keys: Option<Json>,
        tpm: Option<Json>,
        ledger_key: Option<String>,
        again: Option<bool>,
        answer: Option<String>,
    }
}

impl Fleet {
    /// One with nothing but its event.
    pub fn new(event: &str) -> Self {
        Self { event: Some(event.to_owned()), ..Self::default() }
    }
}

members! {
    /// Records may be missing.
    Gap {
        cause: Option<GapCause>,
        since: Option<Timestamp>,
        sessions: Option<Vec<String>>,
        /// Whether the kernel went on enforcing meanwhile.
        enforced: Option<bool>,
        lost: Option<Lost>,
        error: Option<String>,
        refused_requests: Option<u64>,
    }
}

/// How many kernel events a gap cost.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lost {
    /// So many.
    Events(u64),
    /// The kernel's count was lost with them.
    Unknown,
}

impl Gap {
    /// How many events were lost, if that is known.
    pub fn lost_events(&self) -> Option<u64> {
        if let Some(Lost::Events(count)) = self.lost { Some(count) } else { None }
    }
}

impl Serialize for Lost {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Events(count) => serializer.serialize_u64(*count),
            Self::Unknown => serializer.serialize_str("unknown"),
        }
    }
}

impl Exact for Lost {
    fn read(json: &RawValue) -> Option<Self> {
        let unknown = || (plain_text(json)? == "unknown").then_some(Self::Unknown);
        u64::read(json).map(Self::Events).or_else(unknown)
    }
}
