//! Who is in a session, and making up for the tracepoints that the kernel has skipped.

use std::fs::File;
use std::os::fd::AsFd;
use std::sync::atomic::Ordering;

use super::Kernel;
use super::generation::Generation;
use super::load::{ON_EXEC, ON_EXIT, program_pin};
use crate::abi::{self, Command, Counter};
use crate::control::{Operand, Request};
use crate::sys::bpf;

/// A thread that the kernel follows.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Member {
    /// Its session; zero for bailiff's own threads.
    pub session: u32,
    /// Its process.
    pub pid: u32,
    /// The run of a program that it belongs to.
    pub image: u64,
    /// Whether it is the runtime itself.
    pub by_runtime: bool,
    /// The number of the grant that it holds.
    pub grant: Option<u16>,
}

impl From<abi::Thread> for Member {
    fn from(thread: abi::Thread) -> Self {
        Self {
            session: thread.session,
            pid: thread.pid,
            image: thread.image,
            by_runtime: thread.flags & abi::THREAD_CALL == 0,
            grant: crate::event::grant_of(thread.flags),
        }
    }
}

enum Standing {
    Gone,
    Outside,
    Member(Member),
}

impl Generation {
    /// Has the programs drop the entry if its thread has ended, or else complete it.
    pub(super) fn review(&self, task: u64, is_copied: bool) {
        // It only tidies: an entry that stays is checked again whenever it is used.
        let _ = self.control.ask(&Request::new(Command::Review, [task, is_copied.into()]));
    }

    /// How often the kernel has skipped a program, for any process on the host.
    fn skipped(&self, program: &str) -> u64 {
        let program = bpf::open_pin(&self.directory.join(program_pin(program)));
        program.and_then(|program| bpf::times_skipped(program.as_fd())).unwrap_or(0)
    }
}

impl Kernel {
    fn standing(&self, id: u32) -> Standing {
        let Generation { control, lineage, .. } = &self.current;
        let Ok(handle) = File::open(format!("/proc/{id}")) else { return Standing::Gone };
        let request = Request::about(Command::Notice, 0, Operand::object(handle.as_fd()));
        let entry = || lineage.threads.get(&lineage.tasks.get(&id)?);
        match control.ask(&request) {
            Ok(0) => entry().map_or(Standing::Outside, |thread| Standing::Member(thread.into())),
            Ok(session) => Standing::Member(Member {
                session,
                pid: id,
                image: 0,
                by_runtime: false,
                grant: None,
            }),
            Err(_) => Standing::Gone,
        }
    }

    /// What the kernel knows of the thread or process with this id.
    pub fn member(&self, id: u32) -> Option<Member> {
        match self.standing(id) {
            Standing::Member(member) => Some(member),
            Standing::Gone | Standing::Outside => None,
        }
    }

    /// Whether a live process has this id, and is neither a session's nor one of bailiff's own.
    pub fn is_outside(&self, id: u32) -> bool {
        let is_alive = || crate::Process::open(id).and_then(|process| process.status()).is_ok();
        matches!(self.standing(id), Standing::Outside) && is_alive()
    }

    /// Every governed thread.
    pub fn members(&self) -> Vec<Member> {
        let threads = &self.current.lineage.threads;
        // An LSM hook makes the entry before the thread has an id.
        let with_ids = |(task, thread): (u64, abi::Thread)| match thread.stamp {
            0 => {
                self.current.review(task, false);
                threads.get(&task).filter(|thread| thread.stamp != 0)
            }
            _ => Some(thread),
        };
        let governed = threads.entries().filter(|(_, thread)| thread.session != 0);
        governed.filter_map(with_ids).map(Member::from).collect()
    }

    /// Drops the entries of threads whose exit went unseen, if there can be any.
    pub fn forget_the_dead(&mut self) {
        // There an LSM hook drops each entry as its thread is freed.
        if self.lsm.ok {
            return;
        }
        let skipped = self.current.skipped(ON_EXIT);
        if std::mem::replace(&mut self.exits_skipped, skipped) != skipped {
            let tasks = self.current.lineage.threads.keys();
            tasks.into_iter().for_each(|task| self.current.review(task, false));
        }
    }

    /// The most execs that can have gone unrecorded since the last call. The kernel's count includes
    /// those of processes outside every session.
    pub fn take_skipped_execs(&self) -> u64 {
        let skipped = self.current.skipped(ON_EXEC);
        let settled =
            self.current.count(Counter::ExecsMadeUp) + self.current.count(Counter::ExecsGivenUp);
        let open = skipped.saturating_sub(settled);
        self.current.arena.counter(Counter::ExecsGivenUp).fetch_add(open, Ordering::SeqCst);
        open
    }
}
