//! How many workers wait for the next call.
//!
//! Until a call is received a signal can still interrupt it, so a worker should always be waiting.
//! But the kernel wakes all that wait, which costs more than the call itself. So while one thread
//! makes call after call, one worker serves it and another stands by, in case that one is held up.

use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

const MAX_WAITING: usize = 4;
/// Each call that blocks, such as the open of a FIFO, holds one.
const MAX_WORKERS: usize = 4096;
/// After so many calls in a row, a thread is taken to be the only one that makes any.
const ALONE_AFTER: u64 = 16;
/// The worker that stands by steps in when no call has been received for this long.
const PATIENCE: Duration = Duration::from_millis(1);

#[derive(Default)]
pub struct Crew {
    roster: Mutex<Roster>,
    summons: Condvar,
}

#[derive(Default)]
struct Roster {
    workers: usize,
    waiting: usize,
    has_standby: bool,
    /// The thread that made the last call, and how many it has made in a row.
    streak: (u32, u64),
}

impl Roster {
    fn is_alone(&self) -> bool {
        self.streak.1 >= ALONE_AFTER
    }
}

impl Crew {
    fn roster(&self) -> MutexGuard<'_, Roster> {
        self.roster.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Counts a worker that `start` sets going.
    pub fn hire(&self, start: impl FnOnce() -> std::io::Result<()>) -> std::io::Result<()> {
        let count = |change: isize| {
            let mut roster = self.roster();
            roster.workers = roster.workers.saturating_add_signed(change);
            roster.waiting = roster.waiting.saturating_add_signed(change);
        };
        count(1);
        start().inspect_err(|_| count(-1))
    }

    /// A worker has received a call of `thread`. True if another must be hired for the next.
    pub fn begin(&self, thread: u32) -> bool {
        let mut roster = self.roster();
        roster.waiting -= 1;
        roster.streak = (thread, if roster.streak.0 == thread { roster.streak.1 + 1 } else { 0 });
        if roster.has_standby && !roster.is_alone() {
            self.summons.notify_one();
        }
        roster.waiting == 0 && !roster.has_standby && roster.workers < MAX_WORKERS
    }

    /// It has answered. Returns when it should wait for another call, or false if it should end.
    pub fn rejoin(&self) -> bool {
        let mut roster = self.roster();
        let is_spare = roster.is_alone() && roster.waiting > 0;
        if roster.waiting >= MAX_WAITING || (is_spare && roster.has_standby) {
            roster.workers -= 1;
            return false;
        }
        if is_spare {
            roster.has_standby = true;
            let mut seen = None;
            while roster.is_alone() && seen.replace(roster.streak) != Some(roster.streak) {
                let woken = self.summons.wait_timeout(roster, PATIENCE);
                roster = woken.unwrap_or_else(PoisonError::into_inner).0;
            }
            roster.has_standby = false;
        }
        roster.waiting += 1;
        true
    }
}
