//! Making, removing, renaming and linking names.

use std::ffi::CString;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::sync::PoisonError;

use bailiff_policy::table::Op;
use nix::errno::Errno;
use nix::sys::stat::{FileStat, fstat};

use super::call::{Answer, At, Call, c_string, path_to};
use super::made::Keeping;
use super::resolve::{Path, is_kind, split};
use super::witness::Named;
use crate::abi::{Command, MOVE_EXCHANGE, MOVE_LINK, MOVE_RENAME};
use crate::control::{Operand, Request};
use crate::sys::{calls, rights};

pub enum Kind {
    Directory { mode: u64 },
    Node { mode: u64, device: u64 },
    Symlink { target: u64 },
}

/// A name in a directory.
pub struct Entry {
    directory: OwnedFd,
    /// As the caller wrote it, with any slashes after it.
    written: CString,
    name: Vec<u8>,
    /// Whether it is a directory, or why it cannot be looked at.
    found: nix::Result<bool>,
    held: Option<(OwnedFd, FileStat)>,
}

impl Entry {
    /// The kernel refuses to make, move or remove these, so there is nothing to judge.
    fn is_special(&self) -> bool {
        matches!(&self.name[..], b"" | b"." | b"..")
    }

    fn at(&self) -> (BorrowedFd<'_>, &std::ffi::CStr) {
        (self.directory.as_fd(), &self.written)
    }

    fn named(&self) -> Named<'_> {
        (self.directory.as_fd(), &self.name)
    }

    fn operand(&self, would_be_directory: bool) -> Operand<'_> {
        let is_directory = self.found.unwrap_or(would_be_directory);
        Operand {
            is_directory,
            exists: self.found.is_ok(),
            held: self.held.as_ref().map(|(file, _)| file.as_fd()),
            ..Operand::named(self.directory.as_fd(), &self.name)
        }
    }

    /// The errors that come before any check of rights when a name is to be made.
    fn must_be_free(&self) -> nix::Result<()> {
        match self.found {
            Err(Errno::ENOENT) if !self.is_special() => Ok(()),
            Ok(_) | Err(Errno::ENOENT) => Err(Errno::EEXIST),
            Err(errno) => Err(errno),
        }
    }
}

impl Call<'_> {
    fn entry(&self, path: &Path) -> nix::Result<Entry> {
        self.entry_in(self.parent(path)?, path)
    }

    fn entry_in(&self, directory: OwnedFd, path: &Path) -> nix::Result<Entry> {
        let written = split(&path.bytes).1;
        let name = written.split(|&byte| byte == b'/').next().unwrap_or_default().to_vec();
        let (spelt, flags) = (c_string(&*name)?, libc::O_PATH | libc::O_NOFOLLOW);
        let file = self.act(|| calls::open(directory.as_fd(), &spelt, flags, 0));
        let held = file.and_then(|file| fstat(&file).map(|stat| (file, stat)));
        held.iter().try_for_each(|(_, stat)| self.check_writers(stat))?;
        Ok(Entry {
            found: held.as_ref().map(|(_, stat)| is_kind(stat, libc::S_IFDIR)).map_err(|e| *e),
            held: held.ok(),
            directory,
            written: c_string(written)?,
            name,
        })
    }

    /// Judges the making of `path`, which must not exist, as a file of this `S_IF` kind.
    pub fn new_entry(&self, path: &Path, kind: u32) -> nix::Result<Entry> {
        let entry = self.entry(path)?;
        entry.must_be_free()?;
        let operand = entry.operand(kind == libc::S_IFDIR);
        let operand = Operand { is_symlink: kind == libc::S_IFLNK, ..operand };
        self.judge(Command::Change, Op::Create as u64, operand)?;
        self.announce_change(entry.named());
        Ok(entry)
    }

    pub fn make(&self, at: At, kind: Kind) -> nix::Result<Answer> {
        let target = match kind {
            Kind::Symlink { target } => {
                Some(self.read_string(target)?).filter(|t| !t.is_empty()).ok_or(Errno::ENOENT)?
            }
            _ => Vec::new(),
        };
        let (target, path) = (c_string(target)?, self.path(at)?);
        self.assume()?;
        let format = match kind {
            Kind::Directory { .. } => libc::S_IFDIR,
            Kind::Node { .. } => libc::S_IFREG,
            Kind::Symlink { .. } => libc::S_IFLNK,
        };
        let entry = self.new_entry(&path, format)?;
        let (directory, name) = entry.at();
        self.act(|| match kind {
            Kind::Directory { mode } => calls::make_directory(directory, name, mode),
            Kind::Node { mode, device } => calls::make_node(directory, name, mode, device),
            Kind::Symlink { .. } => calls::make_symlink(&target, directory, name),
        })?;
        Ok(Answer::Done)
    }

    pub fn remove(&self, at: At, flags: i32) -> nix::Result<Answer> {
        if flags & !libc::AT_REMOVEDIR != 0 {
            return Err(Errno::EINVAL);
        }
        let path = self.path(at)?;
        self.assume()?;
        let entry = self.entry(&path)?;
        if !entry.is_special() {
            entry.found?;
            self.judge(Command::Change, Op::Delete as u64, entry.operand(false))?;
            self.announce_change(entry.named());
        }
        self.act(|| calls::unlink(entry.at().0, entry.at().1, flags))?;
        Ok(Answer::Done)
    }

    pub fn rename(&self, from: At, to: At, flags: u32) -> nix::Result<Answer> {
        let is_exchange = flags & libc::RENAME_EXCHANGE != 0;
        if flags > 7 || (is_exchange && flags != libc::RENAME_EXCHANGE) {
            return Err(Errno::EINVAL);
        }
        let (from, to) = (self.path(from)?, self.path(to));
        self.assume()?;
        let source = self.parent(&from)?;
        // Reaching the source's directory comes before anything about the destination.
        self.act(|| calls::locate(source.as_fd(), c".", 0, 0))?;
        let to = to?;
        let destination = self.parent(&to)?;
        self.act(|| calls::locate(destination.as_fd(), c".", 0, 0))?;
        let device = fstat(&source)?.st_dev;
        let locks = &self.broker.renames;
        let _alone =
            locks[device as usize % locks.len()].lock().unwrap_or_else(PoisonError::into_inner);
        let (from, to) = (self.entry_in(source, &from)?, self.entry_in(destination, &to)?);
        if !from.is_special() && !to.is_special() {
            if calls::mount_id(from.at().0)? != calls::mount_id(to.at().0)? {
                return Err(Errno::EXDEV);
            }
            let is_directory = from.found?;
            match to.found {
                Ok(_) if flags & libc::RENAME_NOREPLACE != 0 => return Err(Errno::EEXIST),
                Err(errno) if errno != Errno::ENOENT || is_exchange => return Err(errno),
                _ => {}
            }
            let kind = if is_exchange { MOVE_EXCHANGE } else { MOVE_RENAME };
            let keeping = self.judge_move(kind, from.operand(false), to.operand(is_directory))?;
            if let Some((file, stat)) = &from.held {
                self.keep(keeping, file.as_fd(), stat, keeping.writers());
            }
            self.announce_move(from.named(), to.named());
        }
        self.act(|| calls::rename(from.at(), to.at(), flags))?;
        Ok(Answer::Done)
    }

    pub fn link(&self, from: At, to: At, flags: i32) -> nix::Result<Answer> {
        if flags & !(libc::AT_SYMLINK_FOLLOW | libc::AT_EMPTY_PATH) != 0 {
            return Err(Errno::EINVAL);
        }
        // Later kernels allow it for a file that the caller opened. That is not asked here, since the
        // caller could link any of its files through /proc.
        let may_name_none = self.host_capabilities() & rights::CAP_DAC_READ_SEARCH != 0
            || self.broker.kernel >= (6, 10);
        if flags & libc::AT_EMPTY_PATH != 0 && !may_name_none {
            return Err(Errno::ENOENT);
        }
        let (from, to) = (self.path_or_descriptor(from, flags)?, self.path(to));
        self.assume()?;
        let object = self.object(&from, flags & libc::AT_SYMLINK_FOLLOW != 0)?;
        let entry = self.entry(&to?)?;
        entry.must_be_free()?;
        if calls::mount_id(object.as_fd())? != calls::mount_id(entry.at().0)? {
            return Err(Errno::EXDEV);
        }
        let stat = fstat(&object)?;
        self.check_writers(&stat)?;
        let keeping =
            self.judge_move(MOVE_LINK, Operand::object(object.as_fd()), entry.operand(false))?;
        self.keep(keeping, object.as_fd(), &stat, 1);
        self.announce_change((object.as_fd(), b""));
        self.announce_change(entry.named());
        let source = path_to(object.as_fd())?;
        self.act(|| calls::link(&source, entry.at().0, entry.at().1))?;
        Ok(Answer::Done)
    }

    fn judge_move(&self, kind: u64, from: Operand<'_>, to: Operand<'_>) -> nix::Result<Keeping> {
        self.ask(Request { operands: [from, to], ..Request::new(Command::Move, [kind, 0]) })
            .map(Keeping)
    }
}
