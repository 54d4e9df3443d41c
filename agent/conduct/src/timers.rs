//! `exec_timeout`: ends the processes of a call that has run for too long.

use std::collections::VecDeque;
use std::rc::Rc;
use std::time::{Duration, Instant};

use bailiff_attribution::{Call, Owner};
use bailiff_policy::Period;

use crate::alert::{Alert, Cause};

enum Timed {
    Call(Rc<Call>),
    /// One run of a program, in a session that announces no calls.
    Image(u64),
}

struct Timer {
    timed: Timed,
    started: Instant,
    /// A census can miss a process that forks and exits, so it takes two to end a timer.
    was_empty: bool,
    has_struck: bool,
}

/// A live process of the session, other than the runtime itself.
pub struct Process {
    /// Its id.
    pub pid: u32,
    /// Its run of a program.
    pub image: u64,
    /// The call that it belongs to.
    pub owner: Owner,
}

/// What has run for too long.
#[derive(Debug, PartialEq)]
pub struct Overdue {
    /// The processes to kill.
    pub pids: Vec<u32>,
    /// Whose they are, and so who is told.
    pub owner: Owner,
    /// Only the first time.
    pub alert: Option<Alert>,
}

/// One session's, oldest first.
#[derive(Default)]
pub struct Timers(VecDeque<Timer>);

impl Timers {
    /// Whether nothing is being timed.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// A program has started. Where calls are announced, what runs outside any is the runtime's (an
    /// MCP server, say), so it is timed only if the session `is_hookless`.
    pub fn start(&mut self, owner: &Owner, image: u64, is_hookless: bool, now: Instant) {
        let is_timed = |call: &Rc<Call>| {
            let mut timers = self.0.iter().rev();
            timers.any(|timer| matches!(&timer.timed, Timed::Call(own) if Rc::ptr_eq(own, call)))
        };
        let timed = match owner.calls().first() {
            Some(call) if !is_timed(call) => Timed::Call(Rc::clone(call)),
            None if is_hookless => Timed::Image(image),
            _ => return,
        };
        self.0.push_back(Timer { timed, started: now, was_empty: false, has_struck: false });
    }

    /// `census` is taken only if some time is up.
    #[must_use]
    pub fn overdue(
        &mut self,
        limit: Period,
        is_hookless: bool,
        now: Instant,
        census: impl FnOnce() -> Vec<Process>,
    ) -> Vec<Overdue> {
        let allowed = Duration::from_millis(limit.0.unsigned_abs());
        let (processes, mut found) = (std::cell::LazyCell::new(census), Vec::new());
        self.0.retain_mut(|timer| {
            if now - timer.started < allowed {
                return true;
            }
            let is_timed = |process: &&Process| match &timer.timed {
                Timed::Call(call) => process.owner.calls().iter().any(|own| Rc::ptr_eq(own, call)),
                Timed::Image(image) => process.image == *image && is_hookless,
            };
            let pids: Vec<_> = processes.iter().filter(is_timed).map(|p| p.pid).collect();
            let is_empty = pids.is_empty();
            if !is_empty {
                let owner = match &timer.timed {
                    Timed::Call(call) => Owner::Exact(Rc::clone(call)),
                    Timed::Image(_) => Owner::None,
                };
                let is_first = !std::mem::replace(&mut timer.has_struck, true);
                found.push(Overdue { pids, alert: is_first.then(|| alert(&owner, limit)), owner });
            }
            !(std::mem::replace(&mut timer.was_empty, is_empty) && is_empty)
        });
        found
    }
}

fn alert(owner: &Owner, limit: Period) -> Alert {
    let what = owner.id().map_or("a program".to_owned(), |id| format!("call {id}"));
    Alert {
        name: "exec_timeout",
        message: format!(
            "killed {what}, which ran for over {limit} (exec_timeout). Work in shorter steps."
        ),
        call_id: owner.id().map(str::to_owned),
        target: None,
        cause: Cause::Timeout { limit },
    }
}
