//! The `RESOLVE_` flags of `openat2`, for a path that is followed one name at a time.

use std::os::fd::BorrowedFd;

use libc::{
    RESOLVE_BENEATH, RESOLVE_IN_ROOT, RESOLVE_NO_MAGICLINKS, RESOLVE_NO_SYMLINKS, RESOLVE_NO_XDEV,
};
use nix::errno::Errno;
use nix::sys::stat::fstat;

use crate::sys::calls::mount_id;

const SCOPED: u64 = RESOLVE_BENEATH | RESOLVE_IN_ROOT;

pub struct Bounds {
    limits: u64,
    /// The mount that the path began on.
    mount: Option<u64>,
    /// Until the kernel has needed the root, it takes a link to it for a change of mount.
    knows_root: bool,
    /// In a scoped lookup, each directory that `..` must lead back to: its mount, device and inode.
    above: Vec<[u64; 3]>,
}

fn identity(file: BorrowedFd<'_>) -> nix::Result<[u64; 3]> {
    let stat = fstat(file)?;
    Ok([mount_id(file)?, stat.st_dev, stat.st_ino])
}

impl Bounds {
    pub fn new(limits: u64) -> Self {
        Self { limits, mount: None, knows_root: limits & RESOLVE_IN_ROOT != 0, above: Vec::new() }
    }

    fn refuse(&self, flags: u64, errno: Errno) -> nix::Result<()> {
        if self.limits & flags == 0 { Ok(()) } else { Err(errno) }
    }

    /// A path or a link begins with `/`. True if that means the directory that the call gave.
    pub fn restart(&mut self) -> nix::Result<bool> {
        if !std::mem::replace(&mut self.knows_root, true) && self.mount.is_some() {
            return Err(Errno::EXDEV);
        }
        self.above.clear();
        self.refuse(RESOLVE_BENEATH, Errno::EXDEV).map(|()| self.limits & RESOLVE_IN_ROOT != 0)
    }

    /// For every object that the path passes.
    pub fn visit(&mut self, object: BorrowedFd<'_>) -> nix::Result<()> {
        if self.limits & RESOLVE_NO_XDEV == 0 {
            return Ok(());
        }
        let mount = mount_id(object)?;
        (*self.mount.get_or_insert(mount) == mount).then_some(()).ok_or(Errno::EXDEV)
    }

    /// Whether `..` must stay where it is.
    pub fn is_at_top(&self) -> bool {
        self.limits & SCOPED != 0 && self.above.is_empty()
    }

    /// `name` has led from one object to the other.
    pub fn step(
        &mut self,
        from: BorrowedFd<'_>,
        name: &[u8],
        to: BorrowedFd<'_>,
    ) -> nix::Result<()> {
        self.knows_root |= name == b"..";
        match name {
            _ if self.limits & SCOPED == 0 => {}
            b"." => {}
            b".." => match self.above.pop() {
                None => self.refuse(RESOLVE_BENEATH, Errno::EXDEV)?,
                // It was moved meanwhile, perhaps out of the scope.
                Some(parent) if parent != identity(to)? => return Err(Errno::EAGAIN),
                Some(_) => {}
            },
            _ => self.above.push(identity(from)?),
        }
        Ok(())
    }

    pub fn follow_link(&self) -> nix::Result<()> {
        self.refuse(RESOLVE_NO_SYMLINKS, Errno::ELOOP)
    }

    /// The link is one of those in `/proc/PID`.
    pub fn jump(&self) -> nix::Result<()> {
        self.refuse(RESOLVE_NO_MAGICLINKS, Errno::ELOOP)?;
        self.refuse(SCOPED, Errno::EXDEV)
    }
}
