//! Reads and replaces files that a session can change at any moment. No link is ever followed: this
//! runs outside the session, and could be led to a secret.

use std::fs::{File, Metadata, Permissions};
use std::io::{Read, Write};
use std::os::fd::OwnedFd;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::Path;

use anyhow::{Context, Result};
use nix::fcntl::{AT_FDCWD, OFlag, OpenHow, ResolveFlag, openat, openat2, readlinkat, renameat};
use nix::sys::stat::Mode;
use nix::unistd::{UnlinkatFlags, unlinkat};
use sha2::{Digest, Sha256};

const MAX_BYTES: u64 = 4 << 20;

/// Differs after any change to a file.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Stamp([i64; 4]);

pub enum Content {
    /// There is nothing, or a directory.
    Absent,
    /// A link with this target, a special file, or one that is too large or cannot be read.
    Odd(Vec<u8>),
    Bytes(Vec<u8>),
}

/// A file that is only held, not opened, with how it was when it was read.
pub struct Held {
    pub file: File,
    pub as_of: Metadata,
}

pub struct Seen {
    pub content: Content,
    pub stamp: Option<Stamp>,
    pub held: Option<Held>,
}

pub fn digest(bytes: &[u8]) -> String {
    hex::encode(Sha256::digest(bytes))
}

impl Stamp {
    fn of(file: &Metadata) -> Self {
        Self([file.ino() as i64, file.size() as i64, file.ctime(), file.ctime_nsec()])
    }

    pub fn at(path: &Path) -> Option<Self> {
        path.symlink_metadata().ok().filter(|file| !file.is_dir()).as_ref().map(Self::of)
    }
}

fn open(path: &Path, flags: OFlag) -> nix::Result<OwnedFd> {
    let how = OpenHow::new().flags(flags | OFlag::O_CLOEXEC | OFlag::O_NOFOLLOW);
    openat2(AT_FDCWD, path, how.resolve(ResolveFlag::RESOLVE_NO_SYMLINKS))
}

pub fn hold(path: &Path) -> Option<Held> {
    let file = File::from(open(path, OFlag::O_PATH).ok()?);
    Some(Held { as_of: file.metadata().ok()?, file })
}

pub fn look(path: &Path) -> Seen {
    let read = |held: &Held| {
        let file = File::from(open(path, OFlag::O_NONBLOCK | OFlag::O_NOCTTY).ok()?);
        let mut bytes = Vec::new();
        (&file).take(MAX_BYTES).read_to_end(&mut bytes).ok()?;
        (file.metadata().ok()?.ino() == held.as_of.ino()).then_some(bytes)
    };
    // git replaces the file as a whole, and may do so between holding and reading it.
    let mut tries = (0..3).rev();
    while let Some(held) = hold(path).filter(|held| !held.as_of.is_dir()) {
        let is_plain = held.as_of.is_file() && held.as_of.size() < MAX_BYTES;
        let content = match is_plain.then(|| read(&held)).flatten() {
            Some(bytes) => Content::Bytes(bytes),
            None if is_plain && tries.next().is_some() => continue,
            None => {
                Content::Odd(readlinkat(&held.file, "").unwrap_or_default().into_encoded_bytes())
            }
        };
        return Seen { content, stamp: Some(Stamp::of(&held.as_of)), held: Some(held) };
    }
    Seen { content: Content::Absent, stamp: None, held: None }
}

/// Gives it a name that git never runs, and that ends as the names of its harmless hooks do.
pub fn set_aside(path: &Path) -> Result<()> {
    let (directory, name) = path.parent().zip(path.file_name()).context("it has no name")?;
    let directory = open(directory, OFlag::O_PATH | OFlag::O_DIRECTORY)?;
    let mut aside = name.to_owned();
    aside.push(".held.sample");
    Ok(renameat(&directory, name, &directory, &*aside)?)
}

/// Puts a new file in its place, so that no descriptor or second name leads to it; or none.
pub fn replace(path: &Path, content: Option<&[u8]>) -> Result<()> {
    let (directory, name) = path.parent().zip(path.file_name()).context("it has no name")?;
    let directory = open(directory, OFlag::O_PATH | OFlag::O_DIRECTORY)?;
    let Some(content) = content else {
        return Ok(unlinkat(&directory, name, UnlinkatFlags::NoRemoveDir)?);
    };
    let old = hold(path).filter(|old| old.as_of.is_file());
    // It ends as git's own locks do, so that tools pass over it.
    let temporary = format!("bailiff-{:016x}.lock", getrandom::u64()?);
    let flags = OFlag::O_WRONLY | OFlag::O_CREAT | OFlag::O_EXCL | OFlag::O_CLOEXEC;
    let mut file = File::from(openat(&directory, &*temporary, flags, Mode::S_IRUSR)?);
    let mut write = || {
        file.write_all(content)?;
        file.set_permissions(Permissions::from_mode(
            old.as_ref().map_or(0o644, |old| old.as_of.mode() & 0o666 | 0o400),
        ))?;
        anyhow::Ok(renameat(&directory, &*temporary, &directory, name)?)
    };
    write().inspect_err(|_| {
        let _ = unlinkat(&directory, &*temporary, UnlinkatFlags::NoRemoveDir);
    })
}
