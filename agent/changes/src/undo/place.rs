//! A name in a directory that is held open, so that no link which is planted later can lead elsewhere.

use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io::{self, ErrorKind};
use std::os::fd::{AsRawFd, OwnedFd};
use std::path::Path;

use rustix::fs::{self, AtFlags, FileType, Gid, Mode, OFlags, RenameFlags, Uid};
use rustix::io::Errno;

use crate::state::{Kind, Node, State};
use crate::store::Store;
use crate::tree;

/// A file is made under this name, and renamed once it is whole. The next undo removes one that a kill has left.
const DRAFT: &str = ".bailiff-undo";

pub struct Place {
    directory: OwnedFd,
    name: OsString,
}

fn changed_meanwhile() -> io::Error {
    io::Error::other("it changed while the undo was under way")
}

impl Place {
    pub fn at(path: &Path) -> io::Result<Self> {
        let (parent, name) = path.parent().zip(path.file_name()).ok_or(ErrorKind::InvalidInput)?;
        Ok(Self {
            directory: tree::open(parent, OFlags::PATH | OFlags::DIRECTORY)?,
            name: name.into(),
        })
    }

    /// Fails unless what is there is still what was seen.
    pub fn holding(path: &Path, seen: &State) -> io::Result<Self> {
        let place = Self::at(path)?;
        match (tree::node(&place.directory, &place.name), seen.node()) {
            (Err(Errno::NOENT), None) => Ok(place),
            (Ok(now), Some(seen)) if now.version == seen.version => Ok(place),
            (Ok(now), Some(seen)) if now.is_directory() && now.identity() == seen.identity() => {
                Ok(place)
            }
            (Err(error), _) if error != Errno::NOENT => Err(error.into()),
            _ => Err(changed_meanwhile()),
        }
    }

    pub fn remove(&self, is_directory: bool) -> io::Result<()> {
        let flags = if is_directory { AtFlags::REMOVEDIR } else { AtFlags::empty() };
        Ok(fs::unlinkat(&self.directory, &self.name, flags)?)
    }

    /// It gets its own mode once its entries are in it.
    pub fn make_directory(&self, like: &Node) -> io::Result<()> {
        fs::mkdirat(&self.directory, &self.name, Mode::RWXU)?;
        self.give_owner(&self.name, like);
        Ok(())
    }

    pub fn move_to(&self, to: &Self, may_replace: bool) -> io::Result<()> {
        let rename =
            |flags| fs::renameat_with(&self.directory, &self.name, &to.directory, &to.name, flags);
        match rename(if may_replace { RenameFlags::empty() } else { RenameFlags::NOREPLACE }) {
            // Some filesystems know no flags.
            Err(Errno::INVAL) if tree::node(&to.directory, &to.name).is_err() => {
                Ok(rename(RenameFlags::empty())?)
            }
            Err(Errno::EXIST) => Err(changed_meanwhile()),
            renamed => Ok(renamed?),
        }
    }

    /// Makes what `node` describes, beside this place: as another name of `twin`, if there is one.
    pub fn draft(&self, node: &Node, twin: Option<&Path>, store: &Store) -> io::Result<Self> {
        let draft = Self { directory: self.directory.try_clone()?, name: DRAFT.into() };
        let _ = draft.remove(false);
        let link = |twin: Self| {
            Ok(fs::linkat(&twin.directory, &twin.name, &draft.directory, DRAFT, AtFlags::empty())?)
        };
        if twin.is_some_and(|twin| Self::at(twin).and_then(link).is_ok()) {
            return Ok(draft);
        }
        let make = || {
            match (&node.kind, node.digest()) {
                (Kind::Link(target), _) => fs::symlinkat(&**target, &draft.directory, DRAFT)?,
                (Kind::Fifo, _) => {
                    fs::mknodat(&draft.directory, DRAFT, FileType::Fifo, Mode::RUSR, 0)?
                }
                (_, Some(digest)) => {
                    let flags = OFlags::WRONLY | OFlags::CREATE | OFlags::EXCL | OFlags::CLOEXEC;
                    store.copy_out(
                        digest,
                        File::from(fs::openat(&draft.directory, DRAFT, flags, Mode::RUSR)?),
                    )?;
                }
                _ => return Err(ErrorKind::InvalidInput.into()),
            }
            draft.give_owner(DRAFT.as_ref(), node);
            draft.set_mode(node)
        };
        make().inspect_err(|_| drop(draft.remove(false))).map(|()| draft)
    }

    /// As far as the user may.
    fn give_owner(&self, name: &OsStr, like: &Node) {
        let (user, group) = (Uid::from_raw(like.owner.0), Some(Gid::from_raw(like.owner.1)));
        let give =
            |user| fs::chownat(&self.directory, name, user, group, AtFlags::SYMLINK_NOFOLLOW);
        let _ = give(Some(user)).or_else(|_| give(None));
    }

    /// A file that now has another owner does not get to run as that one.
    pub fn set_mode(&self, like: &Node) -> io::Result<()> {
        let open = |flags| {
            fs::openat(
                &self.directory,
                &self.name,
                flags | OFlags::NOFOLLOW | OFlags::CLOEXEC,
                Mode::empty(),
            )
        };
        let held = open(OFlags::PATH)?;
        let now = tree::node(&held, "".as_ref())?;
        if matches!(now.kind, Kind::Link(_)) {
            return if now.kind == like.kind { Ok(()) } else { Err(changed_meanwhile()) };
        }
        let barred = if now.owner == like.owner || now.is_directory() { 0 } else { 0o6000 };
        let mode = Mode::from_raw_mode(like.mode & !barred);
        // Before Linux 6.6, only this changes the mode of a file that cannot be opened, and follows no link.
        let by_proc = fs::chmod(format!("/proc/self/fd/{}", held.as_raw_fd()), mode);
        Ok(by_proc.or_else(|_| fs::fchmod(open(OFlags::NONBLOCK | OFlags::NOCTTY)?, mode))?)
    }
}
