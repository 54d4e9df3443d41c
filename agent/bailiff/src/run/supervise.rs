//! Passes signals and job control through to the command, and its exit code back.

use std::os::fd::AsFd;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use bailiff_enforce::broker::Lifeline;
use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::signal::{SigSet, SigmaskHow, Signal, kill, raise};
use nix::sys::signalfd::{SfdFlags, SignalFd};
use nix::sys::wait::{Id, WaitPidFlag, WaitStatus, waitid};
use nix::unistd::Pid;

use super::link::Link;

const PASSED_ON: [Signal; 10] = [
    Signal::SIGHUP,
    Signal::SIGINT,
    Signal::SIGQUIT,
    Signal::SIGTERM,
    Signal::SIGUSR1,
    Signal::SIGUSR2,
    Signal::SIGALRM,
    Signal::SIGWINCH,
    Signal::SIGTSTP,
    Signal::SIGCONT,
];
/// How often the command is looked at though no signal came, and a lost daemon looked for.
const PERIOD: Duration = Duration::from_millis(250);

pub struct Signals {
    /// The mask that the command starts with.
    pub before: SigSet,
    arrivals: SignalFd,
}

impl Signals {
    pub fn take_over() -> Result<Self> {
        let taken: SigSet = PASSED_ON.into_iter().chain([Signal::SIGCHLD]).collect();
        let before = taken.thread_swap_mask(SigmaskHow::SIG_BLOCK)?;
        Ok(Self {
            before,
            arrivals: SignalFd::with_flags(&taken, SfdFlags::SFD_CLOEXEC | SfdFlags::SFD_NONBLOCK)?,
        })
    }

    /// Lets a signal end `run` again, though not one that was meant for the command.
    pub fn give_back(&self) {
        while matches!(self.arrivals.read_signal(), Ok(Some(_))) {}
        let _ = self.before.thread_set_mask();
    }

    pub fn supervise(&self, child: u32, mut broker: Lifeline, link: &mut Link) -> Result<u8> {
        let pid = Pid::from_raw(child as i32);
        let mut last_attempt = Instant::now();
        if link.has_unread() {
            link.read();
        }
        loop {
            self.pass_on(pid)?;
            let flags = WaitPidFlag::WNOHANG | WaitPidFlag::WEXITED | WaitPidFlag::WSTOPPED;
            let status = waitid(Id::Pid(pid), flags).context("cannot wait for the command")?;
            // Asked second, since the command may have ended because the broker died.
            if broker.has_died() {
                link.report_dead_broker();
            }
            match status {
                WaitStatus::Exited(_, code) => return Ok(code as u8),
                WaitStatus::Signaled(_, signal, _) => return Ok(128 + signal as u8),
                // The shell takes the terminal back only when its own child stops.
                WaitStatus::Stopped(..) if std::fs::File::open("/dev/tty").is_ok() => {
                    raise(Signal::SIGSTOP)?
                }
                _ => {}
            }
            let sources = [self.arrivals.as_fd()].into_iter().chain(link.fd()).chain(broker.fd());
            let mut sources: Vec<_> =
                sources.map(|fd| PollFd::new(fd, PollFlags::POLLIN)).collect();
            match poll(&mut sources, PollTimeout::try_from(PERIOD)?) {
                Ok(_) | Err(Errno::EINTR) => {}
                Err(error) => return Err(error.into()),
            }
            match link.fd().and(sources.get(1)).map(|daemon| daemon.any() == Some(true)) {
                Some(true) => link.read(),
                None if last_attempt.elapsed() >= PERIOD => {
                    link.recover();
                    last_attempt = Instant::now();
                }
                _ => {}
            }
        }
    }

    fn pass_on(&self, child: Pid) -> Result<()> {
        while let Some(arrival) = self.arrivals.read_signal()? {
            let signal = Signal::try_from(arrival.ssi_signo as i32)?;
            // The terminal signals the whole group, but tells only its leader that it has gone.
            let from_process = arrival.ssi_code <= 0 && arrival.ssi_pid != child.as_raw() as u32;
            if signal != Signal::SIGCHLD && (from_process || signal == Signal::SIGHUP) {
                let _ = kill(child, signal);
            }
        }
        Ok(())
    }
}
