//! The daemon's hold on the kernel: programs, sessions and events.

mod arena;
mod gateway;
mod generation;
mod grants;
mod load;
mod members;
mod own;
pub(crate) mod pins;
mod session;
mod space;
mod upgrade;
mod users;

use std::os::fd::BorrowedFd;
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering;

use crate::Backend;
use crate::abi::{Command, Counter, Setting};
use crate::control::Request;
use crate::error::{During, Error, Result};
use crate::event::{Event, Report};
use crate::host::{Check, KERNEL_BTF, kernel_btf, kernel_version, lsm_check};
use gateway::Gateways;
pub use gateway::{Redirect, Route};
use generation::Generation;
use grants::Grants;
pub use grants::Holder;
pub use members::Member;
pub use own::Owners;
use pins::Pins;
pub use session::{Enrolment, SessionSpec};

/// How to set the kernel up.
#[derive(Debug, Clone)]
pub struct Options {
    /// Daemons with different state directories do not meet.
    pub state_dir: PathBuf,
    /// `None` takes `lsm` if a test denial holds.
    pub backend: Option<Backend>,
    /// The size of the event ring: a power of two, from 64 KiB.
    pub ring_bytes: u32,
}

/// What the daemon found when it started.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Start {
    /// Nothing: no session can have survived.
    Fresh,
    /// Its own programs, still enforcing.
    Resumed,
    /// Other programs. They enforce until [`Kernel::take_over`].
    Upgrading,
}

/// The loaded programs. Dropping this leaves them enforcing; [`Kernel::unload`] removes them.
pub struct Kernel {
    pins: Pins,
    current: Generation,
    grants: Grants,
    gateways: Gateways,
    start: Start,
    lsm: Check,
    /// The kernel's count when the entries were last gone through.
    exits_skipped: u64,
    /// How many sessions have ended since their labels were last taken out.
    unswept: usize,
}

impl Kernel {
    /// Opens the programs that an earlier daemon left, or loads them. Call it before starting
    /// threads: it marks the calling thread, and those that it starts, as closed to sessions.
    pub fn open(options: &Options) -> Result<Self> {
        let pins = Pins::open(&options.state_dir)?;
        let before = pins.current();
        let opened = Self::load(&pins, before.as_deref(), options);
        let (current, lsm) = opened.inspect_err(|_| {
            // A half-attached set must not stay behind, and the first error is the one to report.
            let _ = if before.is_some() {
                pins.remove_all_but(before.as_deref())
            } else {
                pins.remove()
            };
        })?;
        let start = match before {
            None => Start::Fresh,
            Some(before) if before == current.directory => Start::Resumed,
            Some(_) => Start::Upgrading,
        };
        if start == Start::Fresh {
            pins.make_current(&current.directory)?;
        }
        let grants = Grants::open(&current.directory)?;
        let gateways = Gateways::open(&current.directory)?;
        current.arena.forget_reads();
        Ok(Self { pins, current, grants, gateways, start, lsm, exits_skipped: 0, unswept: 0 })
    }

    fn load(pins: &Pins, before: Option<&Path>, options: &Options) -> Result<(Generation, Check)> {
        pins.remove_all_but(before)?;
        let directory =
            |with_lsm| pins.path().join(load::generation_name(options.ring_bytes, with_lsm));
        // Sessions that rely on LSM hooks must not lose them to a change of options.
        let had_lsm = before.is_some_and(|before| before.to_string_lossy().ends_with("-lsm"));
        let btf = std::cell::LazyCell::new(|| kernel_btf(Path::new(KERNEL_BTF)));
        let lsm = match options.backend {
            _ if had_lsm => {
                Check { name: "lsm", ok: true, found: "hooks are attached".into(), fix: None }
            }
            Some(Backend::Seccomp) => {
                let fix = Some("start the daemon with --backend lsm".to_owned());
                Check {
                    name: "lsm",
                    ok: false,
                    found: "the daemon was started for seccomp".into(),
                    fix,
                }
            }
            _ => lsm_check(&btf),
        };
        if options.backend == Some(Backend::Lsm) && !lsm.ok {
            return Err(unavailable(&lsm));
        }
        let directory = directory(lsm.ok);
        if before != Some(&directory) {
            let btf = btf.as_ref().map_err(|error| Error::new("cannot load eBPF", error))?;
            load::load(
                &directory,
                btf,
                options.ring_bytes,
                lsm.ok,
                &options.state_dir.join("verifier.log"),
            )?;
        }
        let mut generation = Generation::open(&directory)?;
        generation.claim_tables()?;
        generation.arena.set(Setting::ScratchMask, load::scratch_slots() - 1);
        generation.arena.set(Setting::IsExact, lsm.ok.into());
        // Linux 6.18 moved x86 to the generic thread flags.
        generation
            .arena
            .set(Setting::SignalFlag, if kernel_version() >= (6, 18) { 1 << 1 } else { 1 << 2 });
        generation
            .control
            .ask(&Request::new(Command::SetUp, [0, 0]))
            .during("run the control program")?;
        generation.control.guard_self().during("protect the daemon")?;
        Ok((generation, lsm))
    }

    /// What was found at start.
    pub fn start(&self) -> Start {
        self.start
    }

    /// The back end for a session that asks for `wanted`, or for the best there is.
    pub fn backend(&self, wanted: Option<Backend>) -> Result<Backend> {
        match wanted {
            Some(Backend::Lsm) if !self.lsm.ok => Err(unavailable(&self.lsm)),
            Some(wanted) => Ok(wanted),
            None => Ok(if self.lsm.ok { Backend::Lsm } else { Backend::Seccomp }),
        }
    }

    /// The directory of the pins.
    pub fn pins(&self) -> &Path {
        self.pins.path()
    }

    /// Whether the programs are still pinned, so that a new session can be entered.
    pub fn is_intact(&self) -> bool {
        let lineage = load::lineage_programs(self.lsm.ok).iter();
        lineage.chain(&["control"]).all(|pin| self.current.directory.join(pin).exists())
    }

    /// Readable when an urgent event waits. Others wait until they are asked for.
    pub fn ring_fd(&self) -> BorrowedFd<'_> {
        self.current.ring_fd()
    }

    /// The oldest event that has not been taken.
    pub fn next_event(&mut self) -> Option<Event> {
        self.next_report().map(|report| report.event)
    }

    /// The same, with what the kernel has found out besides.
    pub fn next_report(&mut self) -> Option<Report> {
        self.current.next_report()
    }

    /// Says that `events` more of the events that were taken need not be kept any longer.
    pub fn acknowledge(&self, events: u64) {
        self.current.arena.counter(Counter::Durable).fetch_add(events, Ordering::SeqCst);
    }

    /// Events that were taken and never acknowledged: at start, those that died with a daemon.
    pub fn unacknowledged(&self) -> u64 {
        self.current.count(Counter::Taken).saturating_sub(self.current.count(Counter::Durable))
    }

    /// Events lost since the last call. They count as taken, and so must be acknowledged.
    pub fn take_lost(&self) -> u64 {
        let lost = self.current.count(Counter::Lost);
        self.current.arena.counter(Counter::Taken).fetch_add(lost, Ordering::SeqCst);
        self.current.arena.counter(Counter::Lost).fetch_sub(lost, Ordering::SeqCst);
        lost
    }

    /// Reports every read, even of system files, or only those that are worth a record.
    pub fn set_verbose(&self, verbose: bool) {
        self.current.arena.set(Setting::Verbose, verbose.into());
        self.current.arena.forget_reads();
    }

    /// Reports a runtime's next read of each file, though it has read the file before.
    pub fn report_reads_afresh(&self) {
        self.current.arena.raise(Setting::ReadEpoch);
    }

    /// Detaches and removes everything. Call it only when no session is left.
    pub fn unload(self) -> Result<()> {
        drop(self.current);
        self.pins.remove()
    }
}

fn unavailable(lsm: &Check) -> Error {
    let fix = lsm.fix.as_deref().unwrap_or_default();
    Error::new(
        "the lsm back end is not available",
        format!("{}. Use --backend seccomp, or {fix}", lsm.found),
    )
}
