//! `execve`. A broker cannot make this call, so it only gives a clean error for a denied program.
//! What the kernel really loaded is judged again in `ebpf/exec.h`: before it runs or, if the kernel
//! skipped that program, before the broker does anything for it.

use std::os::fd::{AsFd, OwnedFd};

use nix::fcntl::AtFlags;
use nix::sys::stat::fstat;
use nix::unistd::{AccessFlags, faccessat};

use super::call::{Answer, At, Call, path_to};
use super::resolve::is_kind;
use crate::abi::Command;
use crate::control::Operand;
use crate::sys::calls;

/// A script's interpreter can be a script, this many times.
const MAX_INTERPRETERS: usize = 5;

impl Call<'_> {
    pub fn exec(&self, at: At, flags: i32) -> nix::Result<Answer> {
        let mut program = self.path_or_descriptor(at, flags).and_then(|path| {
            self.assume()?;
            self.object(&path, flags & libc::AT_SYMLINK_NOFOLLOW == 0)
        });
        for _ in 0..=MAX_INTERPRETERS {
            // The kernel has its own error for whatever cannot be run.
            let Some(file) = program.ok().filter(|file| self.can_run(file)) else { break };
            let interpreter = self.interpreter(&file);
            self.judge(Command::Exec, interpreter.is_some().into(), Operand::object(file.as_fd()))?;
            let Some(interpreter) = interpreter else { break };
            program = self
                .path_from(libc::AT_FDCWD, interpreter)
                .and_then(|path| self.object(&path, true));
        }
        Ok(Answer::Proceed)
    }

    fn can_run(&self, file: &OwnedFd) -> bool {
        let flags = AtFlags::AT_EACCESS | AtFlags::AT_EMPTY_PATH;
        fstat(file).is_ok_and(|stat| is_kind(&stat, libc::S_IFREG))
            && self.act(|| faccessat(file, "", AccessFlags::X_OK, flags)).is_ok()
    }

    fn interpreter(&self, file: &OwnedFd) -> Option<Vec<u8>> {
        let (name, mut start) = (path_to(file.as_fd()).ok()?, [0; 256]);
        let script =
            self.act(|| calls::open(self.broker.proc.as_fd(), &name, libc::O_RDONLY, 0)).ok()?;
        let length = nix::unistd::read(&script, &mut start).ok()?;
        let line = start[..length].strip_prefix(b"#!")?.split(|&byte| byte == b'\n').next()?;
        line.split(|byte| b" \t\0".contains(byte)).find(|word| !word.is_empty()).map(<[u8]>::to_vec)
    }
}
