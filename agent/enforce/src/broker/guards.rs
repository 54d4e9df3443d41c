//! Calls aimed at other processes or at the kernel. Their arguments are in registers, which the
//! caller cannot change, so the kernel runs those that pass.

use std::os::fd::{AsFd, AsRawFd};

use nix::dir::Dir;
use nix::errno::Errno;
use nix::fcntl::{OFlag, readlinkat};
use nix::sys::stat::Mode;
use nix::unistd::{Pid, getpgid};

use super::call::{Answer, Call, c_string, path_to};
use crate::Guard;
use crate::abi::{self, Command};
use crate::control::Request;
use crate::sys::{calls, rights};

impl Call<'_> {
    pub fn guard(&self, guard: Guard, target: i32) -> nix::Result<Answer> {
        self.ask(Request::new(Command::Guard, [guard.number().into(), target as u64]))
            .map(|_| Answer::Proceed)
    }

    pub fn guard_process(&self, guard: Guard, target: i32) -> nix::Result<Answer> {
        // A PID namespace that the session made holds only its own processes.
        if self.has(abi::CALLER_OTHER_PID_NS) || target <= 0 {
            return Ok(Answer::Proceed);
        }
        getpgid(Some(Pid::from_raw(target)))?;
        self.guard(guard, target)
    }

    /// For calls that name a process by a descriptor.
    pub fn guard_handle(&self, guard: Guard, descriptor: i32) -> nix::Result<Answer> {
        // Another thread could swap the descriptor. For a signal that matters only to root.
        if guard == Guard::Trace && !self.has(abi::CALLER_SOLE_DESCRIPTORS) {
            return Err(Errno::EPERM);
        }
        let (Ok(handle), proc) = (self.descriptor(descriptor), self.broker.proc.as_fd()) else {
            return Ok(Answer::Proceed);
        };
        let mut info = [0; 512];
        let file = calls::open(
            proc,
            &c_string(format!("self/fdinfo/{}", handle.as_raw_fd()))?,
            libc::O_RDONLY,
            0,
        )?;
        let length = nix::unistd::read(&file, &mut info)?;
        let info = String::from_utf8_lossy(&info[..length]);
        // A directory in /proc serves as a handle too.
        let directory = readlinkat(proc, &*path_to(handle.as_fd())?)?;
        let target = info
            .lines()
            .find_map(|line| line.strip_prefix("Pid:"))
            .or_else(|| directory.to_str()?.rsplit('/').next());
        match target.and_then(|target| target.trim().parse().ok()) {
            Some(target) if target > 0 => self.guard(guard, target),
            _ => Ok(Answer::Proceed),
        }
    }

    pub fn kill(&self, target: i32) -> nix::Result<Answer> {
        let is_root = self.caller.euid == 0 || self.host_capabilities() & rights::CAP_KILL != 0;
        if target > 0 || !is_root || self.has(abi::CALLER_OTHER_PID_NS) {
            return self.guard_process(Guard::Signal, target);
        }
        // A whole group, or everyone: refused if one of bailiff's processes is among them.
        let group_of = |pid: i32| getpgid(Some(Pid::from_raw(pid))).map(Pid::as_raw);
        let group =
            if target == 0 { group_of(self.caller.pid as i32)? } else { target.wrapping_neg() };
        let mut processes = self
            .privileged(|| Dir::openat(&self.broker.proc, ".", OFlag::O_CLOEXEC, Mode::empty()))?;
        for pid in processes
            .iter()
            .flatten()
            .filter_map(|entry| entry.file_name().to_str().ok()?.parse().ok())
        {
            if target == -1 || group_of(pid) == Ok(group) {
                self.guard(Guard::Signal, pid)?;
            }
        }
        Ok(Answer::Proceed)
    }
}
