//! Why a confined process ended.

use std::fmt;
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;

use nix::sys::signal::Signal;

use crate::timer::OUT_OF_TIME;

/// How much of a process's last words is kept.
const SAID_CHARACTERS: usize = 300;

/// Why a confined process ended. It is shown as the rest of a sentence: "the judge {ending}".
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Ending {
    /// It asked for more than its cap.
    OutOfMemory,
    /// It used up what its [`ProcessorTimer`](crate::ProcessorTimer) allowed.
    OutOfTime,
    /// It touched memory that it does not have, which safe code does only past its stack's end.
    StackOverflow,
    /// It made a system call that its profile does not have.
    ForbiddenCall,
    /// Any other signal ended it.
    Killed(i32),
    /// It ended by itself.
    Exited {
        /// Its exit code; -1 if that could not be read.
        code: i32,
        /// The start of what it wrote to standard error, on one line. It is not to be trusted.
        said: String,
    },
}

impl Ending {
    pub(crate) fn new(status: ExitStatus, said: &str) -> Self {
        match status.signal() {
            // Rust says this, and then aborts.
            Some(libc::SIGABRT) if said.contains("memory allocation of") => Self::OutOfMemory,
            Some(libc::SIGSEGV) => Self::StackOverflow,
            Some(libc::SIGSYS) => Self::ForbiddenCall,
            Some(signal) if signal == OUT_OF_TIME as i32 => Self::OutOfTime,
            Some(signal) => Self::Killed(signal),
            None => {
                let plain = said.trim().chars().map(|it| if it.is_control() { ' ' } else { it });
                let said = plain.take(SAID_CHARACTERS).collect();
                Self::Exited { code: status.code().unwrap_or(-1), said }
            }
        }
    }
}

impl fmt::Display for Ending {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::OutOfMemory => out.write_str("ran out of memory"),
            Self::OutOfTime => out.write_str("ran out of processor time"),
            Self::StackOverflow => out.write_str("overflowed its stack"),
            Self::ForbiddenCall => out.write_str("made a forbidden system call"),
            Self::Killed(number) => match Signal::try_from(*number) {
                Ok(signal) => write!(out, "was killed by {signal}"),
                Err(_) => write!(out, "was killed by signal {number}"),
            },
            Self::Exited { code, said } if said.is_empty() => write!(out, "exited with {code}"),
            Self::Exited { code, said } => write!(out, "exited with {code}: {said}"),
        }
    }
}
