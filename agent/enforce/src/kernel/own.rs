//! The files that are a session's own, whatever they are called. `ebpf/own.h` has the rules.

use std::fs::Metadata;
use std::os::fd::BorrowedFd;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use super::Kernel;
use super::generation::map;
use crate::abi::{self, Command};
use crate::control::{Control, Operand, Request};
use crate::error::{During, Result};

fn request<'a>(
    command: Command,
    session: u32,
    file: BorrowedFd<'a>,
    as_of: &Metadata,
) -> Request<'a> {
    let numbers = [session.into(), abi::change_time(as_of.ctime(), as_of.ctime_nsec())];
    Request { numbers, ..Request::about(command, 0, Operand::object(file)) }
}

/// Tells which files are one session's own.
#[derive(Debug)]
pub struct Owners {
    control: Control,
    session: u32,
}

impl Owners {
    /// Whether the session made `file` or git had committed it, as far as the kernel knows yet.
    pub fn is_own(&self, file: BorrowedFd<'_>, as_of: &Metadata) -> bool {
        self.control.ask(&request(Command::IsOwn, self.session, file, as_of)) == Ok(1)
    }

    /// As [`Kernel::has_writers`], but false if the kernel does not say.
    pub fn has_writers(&self, file: BorrowedFd<'_>) -> bool {
        self.control.ask(&Request::about(Command::HasWriters, 0, Operand::object(file))) == Ok(1)
    }
}

impl Kernel {
    /// Says that `file` was as git had committed it when `as_of` was taken. That holds until it changes.
    pub fn note_committed(
        &self,
        session: u32,
        file: BorrowedFd<'_>,
        as_of: &Metadata,
    ) -> Result<()> {
        let request = request(Command::Unchanged, session, file, as_of);
        self.current.control.ask(&request).map(drop).during("register a committed file")
    }

    /// A way to ask about this session's files from another thread.
    pub fn owners(&self, session: u32) -> Result<Owners> {
        let control =
            Control(self.current.control.0.try_clone().during("share the control program")?);
        Ok(Owners { control, session })
    }

    /// Whether any process has `file` open, or mapped, for writing.
    pub fn has_writers(&self, file: BorrowedFd<'_>) -> bool {
        let request = Request::about(Command::HasWriters, 0, Operand::object(file));
        self.current.control.ask(&request) != Ok(0)
    }
}

/// For an upgrade, while sessions are frozen. The programs of earlier releases have no such map.
pub(super) fn copy_made(from: &Path, to: &Path) -> Result<()> {
    let Ok(old) = map::<[u64; 2], abi::Maker>(from, "made") else { return Ok(()) };
    let new = map(to, "made")?;
    for (inode, maker) in old.entries() {
        new.insert(&inode, &maker).during("copy the sessions' own files")?;
        // Both sets of hooks are attached, but only the old one knew of it until now.
        if old.get(&inode).is_none() {
            new.remove(&inode);
        }
    }
    Ok(())
}
