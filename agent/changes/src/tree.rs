//! Looks at the user's files. No symbolic link is followed in any part of a path: a session can plant
//! one at any moment, and this code runs outside its policy.

use std::ffi::OsStr;
use std::fs::File;
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use rustix::fs::{
    AtFlags, CWD, Dir, FileType, Mode, OFlags, ResolveFlags, StatxFlags, StatxTimestamp, openat2,
    readlinkat, statx,
};
use rustix::io::{Errno, Result};

use crate::scope::Scope;
use crate::state::{Content, Identity, Kind, Node, State, Unkept, Version};

pub fn open(path: &Path, flags: OFlags) -> Result<OwnedFd> {
    let flags = flags | OFlags::CLOEXEC | OFlags::NOFOLLOW;
    openat2(CWD, path, flags, Mode::empty(), ResolveFlags::NO_SYMLINKS)
}

/// What is at `path`, without opening it.
pub fn hold(path: &Path) -> Result<OwnedFd> {
    open(path, OFlags::PATH)
}

/// The entry `name` of a directory or, with no name, the descriptor's own file. No content is read.
pub fn node(at: impl AsFd, name: &OsStr) -> Result<Node> {
    let flags = AtFlags::SYMLINK_NOFOLLOW | AtFlags::EMPTY_PATH | AtFlags::NO_AUTOMOUNT;
    let found = statx(&at, name, flags, StatxFlags::BASIC_STATS | StatxFlags::BTIME)?;
    let time = |time: StatxTimestamp| {
        time.tv_sec.saturating_mul(1_000_000_000).saturating_add(time.tv_nsec.into())
    };
    let mode = u32::from(found.stx_mode);
    let kind = match FileType::from_raw_mode(mode) {
        FileType::RegularFile => Kind::File(Content::Missing(Unkept::Unread)),
        FileType::Symlink => Kind::Link(readlinkat(&at, name, Vec::new())?.into_bytes()),
        FileType::Directory => Kind::Directory,
        FileType::Fifo => Kind::Fifo,
        _ => Kind::Special,
    };
    let has_birth = found.stx_mask & StatxFlags::BTIME.bits() != 0;
    let born = if has_birth { time(found.stx_btime) } else { 0 };
    let identity = Identity { inode: found.stx_ino, born };
    Ok(Node {
        kind,
        mode: mode & 0o7777,
        owner: (found.stx_uid, found.stx_gid),
        links: found.stx_nlink,
        version: Version { identity, size: found.stx_size, modified: time(found.stx_mtime) },
        changed: time(found.stx_ctime),
    })
}

fn state(found: Result<Node>) -> State {
    match found {
        Ok(node) => State::Present(node),
        // Whatever lies behind a link has another name.
        Err(Errno::NOENT | Errno::NOTDIR | Errno::LOOP) => State::Absent,
        Err(Errno::ACCESS | Errno::PERM) => State::Unknown(Unkept::Unreadable),
        Err(_) => State::Unknown(Unkept::Failed),
    }
}

/// What is at `path` now. No content is read.
pub fn look(path: &Path) -> State {
    state(hold(path).and_then(|held| node(held, "".as_ref())))
}

/// Opens the regular file that `seen` describes, if that still has the name.
pub fn open_seen(path: &Path, seen: &Node, access: OFlags) -> Result<File> {
    let flags = access | OFlags::NONBLOCK | OFlags::NOCTTY;
    // Only its owner may leave a file's time of access alone.
    let file = open(path, flags | OFlags::NOATIME).or_else(|_| open(path, flags))?;
    let found = node(&file, "".as_ref())?;
    let is_it = found.content().is_some() && found.identity() == seen.identity();
    is_it.then(|| file.into()).ok_or(Errno::NOENT)
}

/// Visits all that is below `top`, each directory before its entries, until `visit` gives false.
/// True if nothing was left out for that reason.
pub fn walk(top: &Path, scope: &Scope, mut visit: impl FnMut(PathBuf, State) -> bool) -> bool {
    let mut pending = vec![top.to_owned()];
    while let Some(directory) = pending.pop() {
        let Ok(held) = open(&directory, OFlags::DIRECTORY) else { continue };
        for entry in Dir::read_from(&held).into_iter().flatten().map_while(Result::ok) {
            let name = OsStr::from_bytes(entry.file_name().to_bytes());
            if name == "." || name == ".." {
                continue;
            }
            let path = directory.join(name);
            let found = scope.classify(&path, state(node(&held, name)));
            pending.extend((found.kind() == Some(&Kind::Directory)).then(|| path.clone()));
            if !found.is_absent() && !visit(path, found) {
                return false;
            }
        }
    }
    true
}
