//! The core's side: starting a confined process, and learning how it ended.

use std::ffi::OsString;
use std::io::{self, PipeReader, Read};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::process::Stdio;
use std::time::Duration;

use nix::fcntl::OFlag;
use rustix::process::{Pid, PidfdFlags, Signal, pidfd_open, pidfd_send_signal};
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;

use crate::ids::{self, Reservation};
use crate::{AsyncChannel, Channel, Ending};

const LAST_WORDS_BYTES: u64 = 4096;

/// Starts this program with the one argument `role`, and no variables but these.
///
/// Call it inside a tokio runtime, on a thread that lasts: the kernel kills the child when the thread
/// that started it ends.
pub fn start(role: &str, variables: &[(&str, OsString)]) -> io::Result<(Child, AsyncChannel)> {
    let (ours, theirs) = UnixStream::pair()?;
    let channel = Channel::from(ours).into_async()?;
    // It is read only after the end, so a write to a full pipe must fail and not wait.
    let (last_words, errors) = nix::unistd::pipe2(OFlag::O_CLOEXEC | OFlag::O_NONBLOCK)?;
    let id = ids::reserve()?;
    let mut command = bailiff_paths::own_program();
    command.arg(role).current_dir("/").env_clear().envs(variables.iter().cloned());
    // Each further arena would reserve 64 MiB of the capped address space.
    command.env("MALLOC_ARENA_MAX", "1");
    command.envs(id.as_ref().map(|id| (ids::VARIABLE, id.0.to_string())));
    command.stdin(OwnedFd::from(theirs)).stdout(Stdio::null()).stderr(errors);
    let mut process = command.spawn()?;
    #[expect(deprecated, reason = "it is unsound only for a descriptor that is not owned")]
    let handle = pidfd_open(Pid::from_child(&process), PidfdFlags::empty())
        .map_err(io::Error::from)
        .and_then(|handle| AsyncFd::with_interest(handle, Interest::READABLE))
        .inspect_err(|_| drop(process.kill().and_then(|()| process.wait())))?;
    Ok((Child { process, handle, last_words: last_words.into(), ending: None, _id: id }, channel))
}

/// A confined process. Dropping this kills it.
#[derive(Debug)]
pub struct Child {
    process: std::process::Child,
    handle: AsyncFd<OwnedFd>,
    last_words: PipeReader,
    ending: Option<Ending>,
    _id: Option<Reservation>,
}

impl Child {
    /// Its process id.
    pub fn pid(&self) -> u32 {
        self.process.id()
    }

    /// The processor time that it has used, by the kernel's count; `None` once it has ended.
    pub fn processor_time(&self) -> Option<Duration> {
        let pid = self.ending.is_none().then(|| nix::unistd::Pid::from_raw(self.pid() as i32))?;
        nix::time::clock_getcpuclockid(pid).and_then(|clock| clock.now()).ok().map(Into::into)
    }

    /// Kills it, also if it is stopped.
    pub fn kill(&self) {
        // That fails only if it has ended already.
        let _ = pidfd_send_signal(self.handle.get_ref(), Signal::KILL);
    }

    /// Why it has ended, if it has.
    pub fn ending(&mut self) -> Option<Ending> {
        matches!(self.process.try_wait(), Ok(Some(_))).then(|| self.reap())
    }

    /// Waits for its end. This may be cancelled, and called again.
    pub async fn ended(&mut self) -> Ending {
        if self.ending.is_none() && self.handle.readable().await.is_err() {
            // The runtime is shutting down, and the wait below must not hang.
            self.kill();
        }
        self.reap()
    }

    /// Kills it if it still lives, and says why it ended. One that was dying keeps its own cause.
    pub async fn stop(&mut self) -> Ending {
        self.kill();
        self.ended().await
    }

    fn reap(&mut self) -> Ending {
        let ending = self.ending.get_or_insert_with(|| match self.process.wait() {
            Ok(status) => {
                let mut said = Vec::new();
                // What was read before an error is kept, and is all that there is.
                let _ = (&self.last_words).take(LAST_WORDS_BYTES).read_to_end(&mut said);
                Ending::new(status, &String::from_utf8_lossy(&said))
            }
            Err(error) => Ending::Exited { code: -1, said: error.to_string() },
        });
        ending.clone()
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        if pidfd_send_signal(self.handle.get_ref(), Signal::KILL).is_ok() {
            self.reap();
        }
    }
}
