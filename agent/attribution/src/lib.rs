//! Which tool call each of a session's effects belongs to.
//!
//! Calls run in parallel, so time says nothing. Every list here is bounded, since some calls never
//! get a post-tool hook.

#![forbid(unsafe_code)]
#![allow(missing_docs, reason = "only bailiff's own programs use this crate")]

mod arguments;
mod discrepancy;
mod files;
mod news;
mod owner;
mod processes;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;
use std::rc::Rc;
use std::time::{Duration, Instant};

pub use arguments::Arguments;
pub use discrepancy::Discrepancy;
pub use owner::{Call, Owner};
pub use processes::Spawn;

const MAX_KNOWN: usize = 1024;
const MAX_KNOWN_BYTES: usize = 64 << 20;
/// A background command can start just after its call has returned.
const LINGER: Duration = Duration::from_secs(5);
/// A runtime that ignores a denial does so at once.
const WATCH_REFUSED: Duration = Duration::from_secs(60);
const OPEN_FOR: Duration = Duration::from_secs(24 * 3600);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Stage {
    Open,
    /// The hook denied it.
    Refused,
    Returned,
}

/// A call that the hook has announced.
#[derive(Debug)]
pub struct Announced {
    pub call: Rc<Call>,
    pub stage: Stage,
    /// The command that its shell will be given.
    pub command: Option<String>,
    /// Only a process that the runtime itself starts can be taken for it.
    pub holds_token: bool,
    /// The files that an in-process tool names.
    pub files: Vec<String>,
    pub writes: bool,
    /// Its result may hold a secret, and so is not stored.
    pub touched_secret: bool,
    /// A process of it, or an effect on one of its files, has been seen.
    pub has_run: bool,
    /// Files that the runtime read meanwhile and that no call named.
    unexplained_reads: Vec<String>,
    /// The calls that a result without an id could equally have been for.
    pub twins: Vec<String>,
    since: Instant,
}

impl Announced {
    pub fn new(call: Rc<Call>, stage: Stage, now: Instant) -> Self {
        Self {
            call,
            stage,
            command: None,
            holds_token: false,
            files: Vec::new(),
            writes: false,
            touched_secret: false,
            has_run: false,
            unexplained_reads: Vec::new(),
            twins: Vec::new(),
            since: now,
        }
    }

    fn bytes(&self) -> usize {
        self.command.iter().chain(&self.files).chain(&self.call.target).map(String::len).sum()
    }
}

/// How a post-tool hook names its call.
#[derive(Debug, Clone, Copy)]
pub enum Name<'a> {
    Id(&'a str),
    /// For a runtime without ids: the tool's common name, and its target.
    Like(&'a str, Option<&'a str>),
}

#[derive(Debug, PartialEq, Eq)]
pub enum Closed {
    Ran {
        call: Rc<Call>,
        touched_secret: bool,
        twins: Vec<String>,
    },
    /// The runtime is reporting a call that was denied and did not run, or a result for the second time.
    Nothing,
    Unknown,
}

#[derive(Default)]
pub struct Calls {
    known: VecDeque<Announced>,
    known_bytes: usize,
    processes: processes::Processes,
    reads: files::Reads,
    pub news: news::News,
    discrepancies: Vec<Discrepancy>,
}

impl Calls {
    pub fn announce(&mut self, new: Announced) {
        // An id can be used again, and a retry takes the place of the attempt that was denied.
        self.forget(|old| {
            let is_retried = old.stage == Stage::Refused && old.call.digest == new.call.digest;
            is_retried
                || (old.call.id == new.call.id && old.call.conversation == new.call.conversation)
        });
        self.known_bytes += new.bytes();
        self.known.push_back(new);
        while self.known.len() > MAX_KNOWN || self.known_bytes > MAX_KNOWN_BYTES {
            // A call whose process has been found loses least by being forgotten.
            let is_spent = |old: &Announced| old.stage != Stage::Open || old.has_run;
            let oldest = self.known.iter().position(is_spent).unwrap_or(0);
            self.known_bytes -= self.known.remove(oldest).map_or(0, |old| old.bytes());
        }
    }

    fn forget(&mut self, is_over: impl Fn(&Announced) -> bool) {
        let bytes = &mut self.known_bytes;
        self.known.retain(|old| is_over(old).then(|| *bytes -= old.bytes()).is_none());
    }

    fn named(&self, conversation: Option<&str>, name: Name<'_>) -> Vec<usize> {
        let matching = |test: &dyn Fn(&Announced) -> bool| -> Vec<usize> {
            let known = self.known.iter().enumerate();
            let own = known.filter(|(_, known)| known.call.conversation.as_deref() == conversation);
            own.filter(|(_, known)| test(known)).map(|(index, _)| index).collect()
        };
        let (tool, target) = match name {
            Name::Id(id) => return matching(&|known| known.call.id == id),
            Name::Like(tool, target) => (tool, target),
        };
        // A result carries the command as it was rewritten.
        let is_like = |known: &Announced, stage| {
            let own = known.command.as_deref().or(known.call.target.as_deref());
            known.stage == stage && known.call.tool == tool && own == target
        };
        let open = matching(&|known| is_like(known, Stage::Open));
        if open.is_empty() { matching(&|known| is_like(known, Stage::Refused)) } else { open }
    }

    /// Takes a call's result. Its processes stay its own for as long as they live.
    pub fn close(
        &mut self,
        conversation: Option<&str>,
        name: Name<'_>,
        failed: bool,
        now: Instant,
    ) -> Closed {
        let found = self.named(conversation, name);
        if found.len() > 1 {
            let ids: Vec<_> =
                found.iter().map(|&index| self.known[index].call.id.clone()).collect();
            found.iter().for_each(|&index| self.known[index].twins.clone_from(&ids));
        }
        let Some(known) = found.first().map(|&index| &mut self.known[index]) else {
            return Closed::Unknown;
        };
        let call = Rc::clone(&known.call);
        match std::mem::replace(&mut known.stage, Stage::Returned) {
            Stage::Returned => return Closed::Nothing,
            Stage::Refused if !known.has_run && failed => {
                known.has_run = true;
                return Closed::Nothing;
            }
            Stage::Refused if !known.has_run => {
                self.discrepancies.push(Discrepancy::DeniedCallRan(Rc::clone(&call)));
            }
            Stage::Open if !known.has_run && !failed => {
                let paths = known.unexplained_reads.drain(..);
                let calls = || vec![Rc::clone(&call)];
                let read = |path| Discrepancy::UndeclaredFile { op: "read", path, calls: calls() };
                self.discrepancies.extend(paths.map(read));
            }
            _ => {}
        }
        known.has_run |= failed;
        known.since = now;
        Closed::Ran { call, touched_secret: known.touched_secret, twins: known.twins.clone() }
    }

    /// The call is over, whether or not it ran.
    pub fn settle(&mut self, conversation: Option<&str>, id: &str) {
        self.forget(|old| {
            old.stage == Stage::Open
                && old.call.id == id
                && old.call.conversation.as_deref() == conversation
        });
    }

    pub fn is_open(&self, call: &Rc<Call>) -> bool {
        self.open().any(|known| Rc::ptr_eq(&known.call, call))
    }

    fn open(&self) -> impl Iterator<Item = &Announced> {
        self.known.iter().filter(|known| known.stage == Stage::Open)
    }

    /// Forgets the calls that nothing more can come of, and gives what has gone wrong since last time.
    pub fn review(&mut self, now: Instant) -> Vec<Discrepancy> {
        self.forget(|old| {
            let kept = match old.stage {
                Stage::Open => OPEN_FOR,
                Stage::Refused => WATCH_REFUSED,
                Stage::Returned => LINGER,
            };
            now.saturating_duration_since(old.since) > kept
        });
        self.discrepancies.extend(self.processes.overdue(now));
        std::mem::take(&mut self.discrepancies)
    }
}
