//! Tells of each change that the policy has allowed, just before it is made.

use std::ffi::OsStr;
use std::os::fd::BorrowedFd;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use nix::fcntl::readlinkat;

use super::call::{Call, path_to};

/// The caller waits for each of these, and its call goes ahead whatever happens in them. Paths are as
/// the caller sees them.
pub trait Witness: Send + Sync {
    /// What is at `path` is about to be made, written, given other attributes, or removed.
    fn before_change(&self, path: &Path);

    /// What is at `from` is about to be renamed, and in an exchange what is at `to` as well.
    fn before_move(&self, from: &Path, to: &Path);
}

/// An object, or with a name an entry of that directory.
pub type Named<'a> = (BorrowedFd<'a>, &'a [u8]);

impl Call<'_> {
    fn path_of(&self, (object, name): Named<'_>) -> Option<PathBuf> {
        let path = PathBuf::from(readlinkat(&self.broker.proc, &*path_to(object).ok()?).ok()?);
        Some(if name.is_empty() { path } else { path.join(OsStr::from_bytes(name)) })
    }

    pub fn announce_change(&self, named: Named<'_>) {
        if let Some(witness) = &self.broker.witness
            && let Some(path) = self.path_of(named)
        {
            witness.before_change(&path);
        }
    }

    pub fn announce_move(&self, from: Named<'_>, to: Named<'_>) {
        if let Some(witness) = &self.broker.witness
            && let Some((from, to)) = self.path_of(from).zip(self.path_of(to))
        {
            witness.before_move(&from, &to);
        }
    }
}
