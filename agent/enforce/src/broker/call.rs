//! One trapped call: its caller's memory and descriptors, and the ways to act for it.

use std::ffi::CString;
use std::io::IoSliceMut;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};

use nix::errno::Errno;
use nix::sys::uio::{RemoteIoVec, process_vm_readv};
use nix::unistd::Pid;

use super::Broker;
use super::actor::Actor;
use crate::abi::{self, Caller, Command};
use crate::control::{Operand, Request};
use crate::sys::notify::Notification;
use crate::sys::{calls, rights};

const PATH_MAX: usize = 4096;
const PAGE: usize = 4096;

pub enum Answer {
    /// The call has been made, and returns zero.
    Done,
    /// The caller has its result already.
    Given,
    /// The kernel runs the call. Only for calls that nothing in memory can change the verdict on,
    /// or that are judged again in the kernel.
    Proceed,
    /// The caller has a signal to handle.
    Interrupted,
    File {
        file: OwnedFd,
        close_on_exec: bool,
    },
}

/// A path argument: a directory descriptor of the caller's, and an address in its memory.
#[derive(Clone, Copy)]
pub struct At {
    pub directory: i32,
    pub path: u64,
}

pub struct Call<'a> {
    pub(super) broker: &'a Broker,
    pub actor: &'a Actor,
    pub notification: Notification,
    pub caller: Caller,
}

pub fn c_string(bytes: impl Into<Vec<u8>>) -> nix::Result<CString> {
    CString::new(bytes).map_err(|_| Errno::EINVAL)
}

/// A path that leads to exactly this object from a worker's working directory.
pub fn path_to(object: BorrowedFd<'_>) -> nix::Result<CString> {
    c_string(format!("self/fd/{}", object.as_raw_fd()))
}

impl<'a> Call<'a> {
    pub(super) fn new(
        broker: &'a Broker,
        actor: &'a Actor,
        notification: Notification,
    ) -> nix::Result<Self> {
        let caller = broker.judge.describe(notification.thread, actor.thread)?;
        Ok(Self { broker, actor, notification, caller })
    }

    pub fn has(&self, flag: u32) -> bool {
        self.caller.flags & flag != 0
    }

    /// Takes on the caller's rights. Call it once the arguments are read: it also checks that the
    /// thread id has meant the caller all along.
    pub fn assume(&self) -> nix::Result<()> {
        let open = |name: &str| {
            self.proc_file(name, if name == "root" { libc::O_PATH } else { libc::O_RDONLY })
        };
        self.actor.assume(&self.caller, self.broker.proc.as_fd(), open)?;
        self.broker.listener.is_waiting(self.notification.id).then_some(()).ok_or(Errno::ESRCH)
    }

    pub fn privileged<T>(&self, work: impl FnOnce() -> nix::Result<T>) -> nix::Result<T> {
        self.actor.with(u64::MAX, work)
    }

    /// The caller's capabilities on the host. Those in a user namespace count only inside it.
    pub fn host_capabilities(&self) -> u64 {
        if self.has(abi::CALLER_OTHER_USER_NS) { 0 } else { self.caller.capabilities }
    }

    /// Makes one system call with the caller's rights.
    pub fn act<T>(&self, work: impl FnOnce() -> nix::Result<T>) -> nix::Result<T> {
        if self.caller.capabilities == 0 {
            self.actor.with(0, work)
        } else {
            self.act_in_namespace(work)
        }
    }

    /// The same, for a call whose meaning depends on the user namespace that it is made in.
    pub fn act_in_namespace<T>(&self, work: impl FnOnce() -> nix::Result<T>) -> nix::Result<T> {
        if !self.has(abi::CALLER_OTHER_USER_NS) {
            return self.actor.with(self.caller.capabilities, work);
        }
        let namespace = self.proc_file("ns/user", libc::O_RDONLY)?;
        self.privileged(|| {
            rights::in_user_namespace(namespace.as_fd(), self.caller.capabilities, work)
        })
    }

    pub fn proc_file(&self, name: &str, flags: i32) -> nix::Result<OwnedFd> {
        let path = c_string(format!("{}/{name}", self.notification.thread))?;
        self.privileged(|| calls::open(self.broker.proc.as_fd(), &path, flags, 0))
    }

    /// What a descriptor of the caller's, or its working directory, leads to.
    pub fn place(&self, descriptor: i32) -> nix::Result<OwnedFd> {
        match descriptor {
            libc::AT_FDCWD => self.proc_file("cwd", libc::O_PATH),
            _ => {
                self.proc_file(&format!("fd/{descriptor}"), libc::O_PATH).map_err(|_| Errno::EBADF)
            }
        }
    }

    /// The very file that the caller has open.
    pub fn descriptor(&self, number: i32) -> nix::Result<OwnedFd> {
        self.privileged(|| {
            calls::take_descriptor(self.notification.thread, self.caller.pid, number)
        })
    }

    pub fn read(&self, address: u64, buffer: &mut [u8]) -> nix::Result<()> {
        let (thread, length) = (Pid::from_raw(self.notification.thread as i32), buffer.len());
        let remote = [RemoteIoVec { base: address as usize, len: length }];
        let read =
            self.privileged(|| process_vm_readv(thread, &mut [IoSliceMut::new(buffer)], &remote));
        if read == Ok(length) { Ok(()) } else { Err(Errno::EFAULT) }
    }

    pub fn read_string(&self, address: u64) -> nix::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        while bytes.len() < PATH_MAX {
            // The next page may not be mapped, and most paths are short.
            let (start, next) = (bytes.len(), address.wrapping_add(bytes.len() as u64));
            let length =
                (PAGE - next as usize % PAGE).min(if start == 0 { 256 } else { PATH_MAX - start });
            bytes.resize(start + length, 0);
            self.read(next, &mut bytes[start..])?;
            if let Some(end) = bytes[start..].iter().position(|&byte| byte == 0) {
                bytes.truncate(start + end);
                return Ok(bytes);
            }
        }
        Err(Errno::ENAMETOOLONG)
    }

    /// Asks the evaluator, which also records the effect.
    pub fn ask(&self, request: Request<'_>) -> nix::Result<u32> {
        self.broker.judge.ask(&Request { thread: self.notification.thread, ..request })
    }

    pub fn judge(&self, command: Command, number: u64, operand: Operand<'_>) -> nix::Result<()> {
        self.ask(Request::about(command, number, operand)).map(drop)
    }
}
