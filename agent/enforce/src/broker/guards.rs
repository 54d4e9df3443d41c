//! Calls aimed at other processes or at the kernel. Their arguments are in registers, which the
//! caller cannot change, so the kernel runs those that pass.

use std::os::fd::{AsFd, AsRawFd, BorrowedFd};

use nix::dir::Dir;
use nix::errno::Errno;
use nix::fcntl::OFlag;
use nix::sys::stat::Mode;
use nix::unistd::{Pid, getpgid};

use super::call::{Answer, Call, c_string};
use super::resolve::is_proc;
use crate::Guard;
use crate::abi::{self, Command};
use crate::control::{Operand, Request};
use crate::sys::{calls, rights};

impl Call<'_> {
    pub fn guard(&self, guard: Guard) -> nix::Result<Answer> {
        self.ask(Request::new(Command::Guard, [guard.number().into(), 0])).map(|_| Answer::Proceed)
    }

    /// The target's directory in `/proc` names it even if the kernel's programs have not seen it.
    fn guard_task(&self, guard: Guard, directory: BorrowedFd<'_>, id: i32) -> nix::Result<Answer> {
        let mut request = Request::new(Command::Guard, [guard.number().into(), id as u64]);
        request.operands[0] = Operand { exists: true, ..Operand::object(directory) };
        self.ask(request).map(|_| Answer::Proceed)
    }

    fn guard_id(&self, guard: Guard, id: i32) -> nix::Result<Answer> {
        let name = c_string(id.to_string())?;
        let directory = self.privileged(|| calls::locate(self.broker.proc.as_fd(), &name, 0, 0));
        self.guard_task(guard, directory.map_err(|_| Errno::ESRCH)?.as_fd(), id)
    }

    pub fn guard_process(&self, guard: Guard, target: i32) -> nix::Result<Answer> {
        // A PID namespace that the session made holds only its own processes.
        if self.has(abi::CALLER_OTHER_PID_NS) || target <= 0 {
            return Ok(Answer::Proceed);
        }
        self.guard_id(guard, target)
    }

    /// For calls that name a process by a descriptor.
    pub fn guard_handle(&self, guard: Guard, descriptor: i32) -> nix::Result<Answer> {
        // Such a number is no descriptor, though newer kernels take two of them for the caller itself.
        if descriptor < 0 {
            return Ok(Answer::Proceed);
        }
        // Another thread could swap the descriptor. For a signal that matters only to root.
        if guard == Guard::Trace && !self.has(abi::CALLER_SOLE_DESCRIPTORS) {
            return Err(Errno::EPERM);
        }
        let handle = self.descriptor(descriptor)?;
        // A directory in /proc serves as a handle too.
        if is_proc(handle.as_fd()) {
            return self.guard_task(guard, handle.as_fd(), 0);
        }
        let (name, mut info) = (c_string(format!("self/fdinfo/{}", handle.as_raw_fd()))?, [0; 512]);
        let file =
            self.privileged(|| calls::open(self.broker.proc.as_fd(), &name, libc::O_RDONLY, 0))?;
        let length = nix::unistd::read(&file, &mut info)?;
        let info = String::from_utf8_lossy(&info[..length]);
        match info.lines().find_map(|line| line.strip_prefix("Pid:")?.trim().parse().ok()) {
            Some(target) if target > 0 => self.guard_id(guard, target),
            // It is no handle, or its process has ended, and the kernel will say which.
            _ => Ok(Answer::Proceed),
        }
    }

    pub fn kill(&self, target: i32) -> nix::Result<Answer> {
        let is_root = [self.caller.uid, self.caller.euid].contains(&0)
            || self.host_capabilities() & rights::CAP_KILL != 0;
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
                match self.guard_id(Guard::Signal, pid) {
                    Ok(_) | Err(Errno::ESRCH) => {}
                    refused => return refused,
                }
            }
        }
        Ok(Answer::Proceed)
    }
}
