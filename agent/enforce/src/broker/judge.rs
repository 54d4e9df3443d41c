//! The broker's line to the evaluator in the kernel.

use std::fs::File;
use std::os::fd::AsRawFd;
use std::path::Path;
use std::sync::mpsc::{Sender, channel};
use std::sync::{PoisonError, RwLock};

use nix::errno::Errno;

use crate::abi::{self, Command};
use crate::control::{Control, Operand, Request, UNKNOWN};
use crate::kernel::pins::CURRENT;
use crate::sys::bpf::Map;

struct Programs {
    control: Control,
    callers: Map<u32, abi::Caller>,
}

/// A process's arguments and then its variables, each of which ends in a zero byte.
pub struct Strings {
    pub bytes: Vec<u8>,
    /// How many bytes the arguments take.
    pub arguments: usize,
}

pub struct Judge {
    programs: RwLock<Programs>,
    /// Asks a thread that has kept the broker's own root and rights to open the current programs.
    reopen: Sender<Sender<nix::Result<Programs>>>,
}

impl Programs {
    fn open(pins: &Path) -> nix::Result<Self> {
        let current = File::open(pins.join(CURRENT)).map_err(|_| Errno::ENOENT)?;
        let generation = Path::new("/proc/self/fd").join(current.as_raw_fd().to_string());
        Ok(Self {
            control: Control::open(&generation)?,
            callers: Map::open(&generation.join("callers"))?,
        })
    }
}

impl Judge {
    /// Also closes the calling thread, and those that it starts, to sessions.
    pub fn open(pins: &Path) -> nix::Result<Self> {
        let programs = Programs::open(pins)?;
        programs.control.guard_self()?;
        let (reopen, requests) = channel::<Sender<_>>();
        let pins = pins.to_owned();
        let serve =
            move || requests.into_iter().for_each(|reply| drop(reply.send(Programs::open(&pins))));
        std::thread::Builder::new().spawn(serve).map_err(|_| Errno::EAGAIN)?;
        Ok(Self { programs: RwLock::new(programs), reopen })
    }

    /// Tries once more with the current programs if these have been replaced.
    fn with<T>(&self, work: impl Fn(&Programs) -> nix::Result<T>) -> nix::Result<T> {
        let attempt = || work(&self.programs.read().unwrap_or_else(PoisonError::into_inner));
        match attempt() {
            Err(UNKNOWN) => {
                let (reply, answer) = channel();
                self.reopen.send(reply).map_err(|_| Errno::EPERM)?;
                let current = answer.recv().ok().and_then(Result::ok).ok_or(Errno::EPERM)?;
                *self.programs.write().unwrap_or_else(PoisonError::into_inner) = current;
                attempt()
            }
            outcome => outcome,
        }
    }

    pub fn ask(&self, request: &Request<'_>) -> nix::Result<u32> {
        self.with(|programs| programs.control.ask(request))
    }

    /// Who `thread` is. From now on the kernel counts connections made by `worker` as its.
    pub fn describe(
        &self,
        thread: u32,
        worker: u32,
        strings: Option<&Strings>,
    ) -> nix::Result<abi::Caller> {
        const CAN_BRING_STRINGS: u64 = 1;
        let mut request =
            Request { thread, ..Request::new(Command::Describe, [CAN_BRING_STRINGS, 0]) };
        if let Some(Strings { bytes, arguments }) = strings {
            let both = <[&[u8]; 2]>::from(bytes.split_at(*arguments));
            request.operands = both.map(|name| Operand { name, ..Operand::default() });
            request.numbers[1] = 1;
        }
        self.with(|programs| {
            programs.control.ask(&request)?;
            programs.callers.get(&worker).ok_or(UNKNOWN)
        })
    }
}
