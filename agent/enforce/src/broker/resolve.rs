//! Resolves a path as its caller would.
//!
//! The kernel does it in one call where no symbolic link is met. Otherwise the links are followed
//! here, because `/proc/self` would mean the broker.

use std::os::fd::{AsFd, BorrowedFd, OwnedFd};

use libc::{
    O_DIRECTORY, O_NOFOLLOW, RESOLVE_NO_SYMLINKS, RESOLVE_NO_XDEV, S_IFDIR, S_IFLNK, S_IFMT,
};
use nix::errno::Errno;
use nix::fcntl::readlinkat;
use nix::sys::stat::{FileStat, fstat};
use nix::sys::statfs::{PROC_SUPER_MAGIC, fstatfs};

use super::call::{At, Call, c_string};
use crate::abi::Command;
use crate::control::{Operand, Request};
use crate::sys::{calls, rights};

const MAX_LINKS: u32 = 40;
const PROC_ROOT_INODE: u64 = 1;
/// What the kernel grants every process over its own `/proc` directory.
pub const OWN_PROC: u64 = rights::CAP_SYS_PTRACE | rights::CAP_DAC_READ_SEARCH;

/// A path, read once from the caller, with the directory that it starts from.
pub struct Path {
    /// `None` if it is absolute.
    pub start: Option<OwnedFd>,
    pub bytes: Vec<u8>,
}

pub struct Object {
    pub fd: OwnedFd,
    /// It lies in the caller's own directory in `/proc`.
    pub in_own_proc: bool,
}

pub enum Found {
    Object(Object),
    /// All but the last component exists.
    Missing {
        directory: OwnedFd,
        name: Vec<u8>,
    },
}

pub fn is_kind(stat: &FileStat, kind: u32) -> bool {
    stat.st_mode & S_IFMT == kind
}

pub fn is_proc(file: BorrowedFd<'_>) -> bool {
    fstatfs(file).is_ok_and(|filesystem| filesystem.filesystem_type() == PROC_SUPER_MAGIC)
}

/// The directory part of a path, and its last component with any slashes after it.
pub fn split(path: &[u8]) -> (&[u8], &[u8]) {
    let end = path.iter().rposition(|&byte| byte != b'/').unwrap_or(0);
    match path[..end].iter().rposition(|&byte| byte == b'/') {
        Some(slash) => path.split_at(slash + 1),
        None => (b".", path),
    }
}

impl Call<'_> {
    pub fn path(&self, at: At) -> nix::Result<Path> {
        let bytes = self.read_string(at.path)?;
        if bytes.is_empty() { Err(Errno::ENOENT) } else { self.path_from(at.directory, bytes) }
    }

    pub fn path_from(&self, directory: i32, bytes: Vec<u8>) -> nix::Result<Path> {
        let start = (!bytes.starts_with(b"/")).then(|| self.place(directory)).transpose()?;
        Ok(Path { start, bytes })
    }

    /// Like [`Call::path`], but with `AT_EMPTY_PATH` in `flags` the path may be empty.
    pub fn path_or_descriptor(&self, at: At, flags: i32) -> nix::Result<Path> {
        if flags & libc::AT_EMPTY_PATH == 0 {
            return self.path(at);
        }
        self.path_from(at.directory, self.read_string(at.path)?)
    }

    fn start<'p>(&'p self, path: &'p Path) -> BorrowedFd<'p> {
        path.start.as_ref().unwrap_or(&self.broker.proc).as_fd()
    }

    pub fn object(&self, path: &Path, follow: bool) -> nix::Result<OwnedFd> {
        self.locate(self.start(path), &path.bytes, follow)
    }

    /// The directory that holds the last component of `path`.
    pub fn parent(&self, path: &Path) -> nix::Result<OwnedFd> {
        self.locate(self.start(path), split(&path.bytes).0, true)
    }

    fn locate(&self, start: BorrowedFd<'_>, path: &[u8], follow: bool) -> nix::Result<OwnedFd> {
        match self.find_from(start, path, follow, false)? {
            Found::Object(object) => Ok(object.fd),
            Found::Missing { .. } => Err(Errno::ENOENT),
        }
    }

    /// Gives [`Found::Missing`] reliably only if `to_create`.
    pub fn find(&self, path: &Path, follow: bool, to_create: bool) -> nix::Result<Found> {
        self.find_from(self.start(path), &path.bytes, follow, to_create)
    }

    fn find_from(
        &self,
        start: BorrowedFd<'_>,
        path: &[u8],
        follow: bool,
        to_create: bool,
    ) -> nix::Result<Found> {
        let plain = |fd| Found::Object(Object { fd, in_own_proc: false });
        let duplicate = || start.try_clone_to_owned().map_err(|_| Errno::EMFILE);
        if path.is_empty() {
            return duplicate().map(plain);
        }
        if to_create && path.ends_with(b"/") {
            return self.walk(duplicate()?, path, follow, to_create);
        }
        let (whole, flags) = (c_string(path)?, if follow { 0 } else { O_NOFOLLOW });
        match self.act(|| calls::locate(start, &whole, flags, RESOLVE_NO_SYMLINKS)) {
            Err(Errno::ENOENT) if to_create => {
                let (directory, name) = split(path);
                Ok(Found::Missing {
                    directory: self.locate(start, directory, true)?,
                    name: name.to_vec(),
                })
            }
            Err(Errno::ELOOP | Errno::EACCES) => self.walk(duplicate()?, path, follow, to_create),
            found => found.map(plain),
        }
    }

    fn walk(
        &self,
        start: OwnedFd,
        path: &[u8],
        follow: bool,
        to_create: bool,
    ) -> nix::Result<Found> {
        let mut here = Object { fd: start, in_own_proc: false };
        let mut rest = path.to_vec();
        let mut links = 0;
        let mut from_root = path.starts_with(b"/");
        loop {
            if std::mem::take(&mut from_root) {
                here = Object {
                    fd: self.privileged(|| calls::locate(here.fd.as_fd(), c"/", O_DIRECTORY, 0))?,
                    in_own_proc: false,
                };
            }
            let Some(first) = rest.iter().position(|&byte| byte != b'/') else {
                let is_directory = rest.is_empty() || is_kind(&fstat(&here.fd)?, S_IFDIR);
                return if is_directory { Ok(Found::Object(here)) } else { Err(Errno::ENOTDIR) };
            };
            let end = rest[first..]
                .iter()
                .position(|&byte| byte == b'/')
                .map_or(rest.len(), |at| first + at);
            let (name, after) = (rest[first..end].to_vec(), rest.split_off(end));
            let is_last = after.iter().all(|&byte| byte == b'/');
            if to_create && is_last && !after.is_empty() && name != b"." && name != b".." {
                // Looking `.` up gives the errors that come before this one.
                return self.step(&here, b".").and(Err(Errno::EISDIR));
            }
            let next = match self.step(&here, &name) {
                Err(Errno::ENOENT) if is_last => {
                    return Ok(Found::Missing { directory: here.fd, name });
                }
                next => next?,
            };
            rest = after;
            let stat = fstat(&next.fd)?;
            if !is_kind(&stat, S_IFLNK) || (rest.is_empty() && !follow) {
                here = next;
                continue;
            }
            links += 1;
            // Some filesystems, such as 9p, cannot be asked through a link itself.
            let forbidden = calls::forbids_symlinks(next.fd.as_fd())
                .or_else(|_| calls::forbids_symlinks(here.fd.as_fd()));
            if links > MAX_LINKS || forbidden? {
                return Err(Errno::ELOOP);
            }
            let directory = fstat(&here.fd)?;
            if rest.is_empty() && self.is_protected(0, &directory, &stat) {
                return Err(Errno::EACCES);
            }
            let in_proc = is_proc(next.fd.as_fd());
            if in_proc && directory.st_ino != PROC_ROOT_INODE {
                here = self.jump(&here, &next, &name)?;
                continue;
            }
            let target = match &name[..] {
                b"self" | b"thread-self" if in_proc => {
                    self.own_directory(here.fd.as_fd(), name != b"self")?
                }
                _ => self.act(|| readlinkat(&next.fd, ""))?.into_encoded_bytes(),
            };
            from_root = target.starts_with(b"/");
            rest = [target, rest].concat();
        }
    }

    /// Looks one name up, without following it.
    fn step(&self, here: &Object, name: &[u8]) -> nix::Result<Object> {
        let (directory, entry) = (here.fd.as_fd(), c_string(name)?);
        let enters_own_proc = || {
            let is_root = name.iter().all(u8::is_ascii_digit)
                && is_proc(directory)
                && fstat(directory).is_ok_and(|d| d.st_ino == PROC_ROOT_INODE);
            is_root && self.own_directory(directory, false).is_ok_and(|own| own == name)
        };
        if name != b".." && (here.in_own_proc || enters_own_proc()) {
            // These rights must not carry over into something that is mounted there.
            let locate = || calls::locate(directory, &entry, O_NOFOLLOW, RESOLVE_NO_XDEV);
            match self.actor.with(self.host_capabilities() | OWN_PROC, locate) {
                Err(Errno::EXDEV) => {}
                found => return found.map(|fd| Object { fd, in_own_proc: true }),
            }
        }
        let fd = self.act(|| calls::locate(directory, &entry, O_NOFOLLOW, 0))?;
        Ok(Object { fd, in_own_proc: false })
    }

    /// Follows one of the links in `/proc/PID`, which lead to an object and not to a path.
    fn jump(&self, directory: &Object, link: &Object, name: &[u8]) -> nix::Result<Object> {
        self.judge(Command::Follow, 0, Operand::object(link.fd.as_fd()))?;
        let name = c_string(name)?;
        let follow = || calls::locate(directory.fd.as_fd(), &name, 0, 0);
        let fd = match link.in_own_proc {
            true => self.actor.with(self.host_capabilities() | OWN_PROC, follow),
            false => self.act_in_namespace(follow),
        };
        Ok(Object { fd: fd?, in_own_proc: false })
    }

    /// What `self` or `thread-self` means to the caller in this procfs.
    fn own_directory(&self, proc: BorrowedFd<'_>, of_thread: bool) -> nix::Result<Vec<u8>> {
        let id = |of_thread: bool| match self.ask(Request::about(
            Command::ProcSelf,
            of_thread.into(),
            Operand::object(proc),
        ))? {
            0 => Err(Errno::ENOENT),
            id => Ok(id),
        };
        let process = id(false)?;
        Ok(if of_thread { format!("{process}/task/{}", id(true)?) } else { process.to_string() }
            .into_bytes())
    }

    /// The kernel's `protected_symlinks`, `_fifos` or `_regular`, by index, for `file` in `directory`.
    pub fn is_protected(&self, setting: usize, directory: &FileStat, file: &FileStat) -> bool {
        let level = self.broker.protected[setting];
        let is_shared = directory.st_mode & libc::S_IWOTH != 0
            || (level > 1 && directory.st_mode & libc::S_IWGRP != 0);
        let is_foreign = file.st_uid != self.caller.fsuid && file.st_uid != directory.st_uid;
        level > 0 && directory.st_mode & libc::S_ISVTX != 0 && is_shared && is_foreign
    }
}
