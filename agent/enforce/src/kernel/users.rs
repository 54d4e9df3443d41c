//! What the daemon does in the kernel for a plain user, who can open none of the pins.

use std::fs::File;
use std::os::fd::{AsFd, BorrowedFd};
use std::sync::OnceLock;

use nix::errno::Errno;

use super::Kernel;
use crate::Process;
use crate::abi::{Command, Counter};
use crate::control::{Control, Operand, Request};
use crate::error::{During, Result};
use crate::sys::process::confine_thread;

fn security_words(control: &Control, task: BorrowedFd<'_>) -> nix::Result<u32> {
    control.ask(&Request::about(Command::Security, 0, Operand::object(task)))
}

/// The bit of [`security_words`] that stands for a Landlock domain; none without Landlock. The
/// kernel places it at boot and does not say where, so a thread confines itself and sees what changes.
fn landlock_bit(control: &Control) -> nix::Result<u32> {
    let experiment = || {
        let own = File::open("/proc/thread-self").map_err(|_| Errno::ENOENT)?;
        let before = security_words(control, own.as_fd())?;
        match confine_thread() {
            Err(Errno::ENOSYS | Errno::EOPNOTSUPP) => return Ok(0),
            confined => confined?,
        }
        // Whatever else has changed lies past the end of what the modules keep.
        let gained = security_words(control, own.as_fd())? & !before;
        1u32.checked_shl(gained.trailing_zeros()).ok_or(Errno::ENODATA)
    };
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().spawn_scoped(scope, experiment);
        thread.map_err(|_| Errno::EAGAIN)?.join().unwrap_or(Err(Errno::EIO))
    })
}

impl Kernel {
    /// Makes `process`, which is in the session's cgroup already, its first. It must have one thread.
    pub fn admit(&self, session: u32, process: &Process) -> Result<()> {
        let request =
            Request::about(Command::Enter, session.into(), Operand::object(process.handle()));
        self.current.control.ask(&request).map(drop).during("enter the process in the session")
    }

    /// Whether Landlock confines `process`. `/proc` does not tell.
    pub fn is_landlocked(&self, process: &Process) -> Result<bool> {
        static BIT: OnceLock<u32> = OnceLock::new();
        let (control, step) = (&self.current.control, "tell whether Landlock confines the caller");
        let bit = BIT.get().copied().map_or_else(|| landlock_bit(control), Ok).during(step)?;
        let words = security_words(control, process.handle()).during(step)?;
        Ok(words & BIT.get_or_init(|| bit) != 0)
    }

    /// How many threads the kernel follows, in all sessions.
    pub fn live_threads(&self) -> u64 {
        self.current.count(Counter::LiveThreads)
    }
}
