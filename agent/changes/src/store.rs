//! One user's part of the state directory.
//!
//! It belongs to that user, below a directory that only root can enter. Root opens it, and a thread
//! that has given up root's rights then works in it by descriptor.

use std::fs::{DirBuilder, File};
use std::io::{self, Read, Write};
use std::os::fd::OwnedFd;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use rustix::fs::{AtFlags, FlockOperation, Mode, OFlags, flock, openat, renameat, unlinkat};
use serde::{Deserialize, Serialize};

/// The format's version is in the name, so that another can be kept beside it.
const DIRECTORY: &str = "changes/v1";
pub(crate) const OBJECTS: &str = "objects";
pub(crate) const SESSIONS: &str = "sessions";
pub(crate) const WORKSPACES: &str = "workspaces";
/// It has one byte for each block that the store takes. Appending to it is the one way of counting
/// that several processes can share without a lock.
pub(crate) const TALLY: &str = "tally";
pub(crate) const BLOCK: u64 = 4096;

/// How much is kept, in bytes.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Limits {
    pub quota: u64,
    pub max_file: u64,
}

/// A file in a session's directory. The first two outlast the session.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Part {
    /// Whose it is, and where it works.
    About,
    /// What changed.
    Journal,
    /// What was found at each path, just before or long before a change.
    Notes,
    /// What the broker needs to know of the session.
    Terms,
    /// It grows as each call begins and ends.
    Turns,
}

impl Part {
    pub fn of(self, session: &str) -> PathBuf {
        let name = match self {
            Self::About => "about.json",
            Self::Journal => "journal",
            Self::Notes => "notes",
            Self::Terms => "terms.json",
            Self::Turns => "turns",
        };
        Path::new(SESSIONS).join(session).join(name)
    }
}

#[derive(Debug)]
pub struct Store {
    pub(crate) directory: OwnedFd,
    /// It leads there only for root, in the daemon's own view.
    pub(crate) path: PathBuf,
    uid: u32,
}

impl Store {
    pub(crate) fn top(state: &Path) -> PathBuf {
        state.join(DIRECTORY)
    }

    /// It needs root.
    pub fn open(state: &Path, uid: u32) -> io::Result<Self> {
        let path = Self::top(state).join(uid.to_string());
        Ok(Self { directory: File::open(&path)?.into(), path, uid })
    }

    /// Makes what is missing of it, with a directory for `session`. It needs root.
    pub fn create(state: &Path, uid: u32, session: &str) -> io::Result<Self> {
        let own = Self::top(state).join(uid.to_string());
        let below = [OBJECTS, WORKSPACES, SESSIONS].map(|name| own.join(name));
        for directory in
            [own.clone()].into_iter().chain(below).chain([own.join(SESSIONS).join(session)])
        {
            DirBuilder::new().recursive(true).mode(0o700).create(&directory)?;
            std::os::unix::fs::chown(&directory, Some(uid), None)?;
        }
        Self::open(state, uid)
    }

    pub(crate) fn file(&self, name: &Path, flags: OFlags) -> io::Result<File> {
        let file = openat(&self.directory, name, flags | OFlags::CLOEXEC, Mode::RUSR | Mode::WUSR)?;
        if flags.contains(OFlags::CREATE) && self.uid != 0 && rustix::process::geteuid().is_root() {
            std::os::unix::fs::fchown(&file, Some(self.uid), None)?;
        }
        Ok(file.into())
    }

    /// Opens a file for reading and appending, and makes it if it is not there.
    pub fn appendable(&self, name: &Path) -> io::Result<File> {
        self.file(name, OFlags::RDWR | OFlags::APPEND | OFlags::CREATE)
    }

    /// A file that is not there is empty.
    pub fn read(&self, name: &Path) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        match self.file(name, OFlags::RDONLY) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(bytes),
            file => file?.read_to_end(&mut bytes).map(|_| bytes),
        }
    }

    /// Whoever reads it gets the old content or the new.
    pub fn replace(&self, name: &Path, bytes: &[u8]) -> io::Result<()> {
        let draft = name.with_added_extension(format!("{:x}", random()?));
        let flags = OFlags::WRONLY | OFlags::CREATE | OFlags::EXCL;
        let written = self.file(&draft, flags)?.write_all(bytes);
        let placed = written.and_then(|()| self.rename(&draft, name));
        placed.inspect_err(|_| self.remove(&draft))
    }

    pub(crate) fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        Ok(renameat(&self.directory, from, &self.directory, to)?)
    }

    pub fn remove(&self, name: &Path) {
        let _ = unlinkat(&self.directory, name, AtFlags::empty());
    }

    /// Removes what only a live session needs.
    pub fn end_session(&self, session: &str) {
        for part in [Part::Notes, Part::Terms, Part::Turns] {
            self.remove(&part.of(session));
        }
    }

    /// The file in which the last copy of a workspace is listed.
    pub fn listing_of(workspace: &Path) -> PathBuf {
        use sha2::{Digest, Sha256};
        let digest = Sha256::digest(workspace.as_os_str().as_encoded_bytes());
        Path::new(WORKSPACES).join(hex::encode(&digest[..16]))
    }

    /// Undos and sweeps take turns. The turn lasts until the result is dropped.
    pub fn lock(&self) -> io::Result<File> {
        let file = self.appendable("lock".as_ref())?;
        flock(&file, FlockOperation::LockExclusive)?;
        Ok(file)
    }
}

pub(crate) fn random() -> io::Result<u64> {
    getrandom::u64().map_err(|error| io::Error::other(error.to_string()))
}

/// How many bytes a store takes.
#[derive(Debug)]
pub(crate) struct Tally(File);

impl Tally {
    pub fn open(store: &Store) -> io::Result<Self> {
        store.appendable(TALLY.as_ref()).map(Self)
    }

    pub fn used(&self) -> u64 {
        self.0.metadata().map_or(0, |file| file.len() * BLOCK)
    }

    /// What a full disk keeps from being counted, the next sweep finds.
    pub fn add(&self, blocks: u64) {
        let _ = (&self.0).write_all(&vec![0; blocks as usize]);
    }

    pub fn set(&self, bytes: u64) -> io::Result<()> {
        self.0.set_len(bytes / BLOCK)
    }
}
