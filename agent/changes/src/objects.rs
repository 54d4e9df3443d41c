//! File contents, each stored once under its hash: compressed, or as a reflink where there are those.

use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustix::fs::{
    AtFlags, Mode, OFlags, Timespec, Timestamps, UTIME_NOW, fstatvfs, ioctl_ficlone, mkdirat,
    utimensat,
};
use sha2::{Digest as _, Sha256};

use crate::state::{Content, Digest, Node, State, Unkept};
use crate::store::{BLOCK, Limits, OBJECTS, Store, Tally, random};
use crate::tree;

/// A smaller file is read into memory, and takes less room compressed than shared.
const SMALL_BYTES: u64 = 256 << 10;
const LEVEL: i32 = 1;
/// The store leaves so much of the disk free, or a twentieth of a small one.
const RESERVE_BYTES: u64 = 512 << 20;
/// As git does, a file is taken for binary if it has a zero among so many of its first bytes.
const SNIFFED_BYTES: u64 = 8000;

#[derive(Clone, Copy, PartialEq)]
enum Form {
    Compressed,
    Shared,
}

fn name(digest: &Digest, form: Form) -> PathBuf {
    let (hex, ending) = (hex::encode(digest), if form == Form::Compressed { ".zst" } else { "" });
    format!("{OBJECTS}/{}/{hex}{ending}", &hex[..1]).into()
}

/// Passes bytes on, and works out what the journal says of them.
struct Measure<W> {
    onward: W,
    hash: Sha256,
    size: u64,
    lines: u64,
    is_binary: bool,
    is_in_line: bool,
}

impl<W: Write> Write for Measure<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.onward.write_all(bytes)?;
        self.hash.update(bytes);
        let sniffed = SNIFFED_BYTES.saturating_sub(self.size).min(bytes.len() as u64);
        self.is_binary |= bytes[..sniffed as usize].contains(&0);
        self.size += bytes.len() as u64;
        self.lines += memchr::memchr_iter(b'\n', bytes).count() as u64;
        self.is_in_line = bytes.last().map_or(self.is_in_line, |last| *last != b'\n');
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.onward.flush()
    }
}

/// Copies `from` to `onward`, and gives its hash and its lines.
fn measure(mut from: impl Read, onward: impl Write) -> io::Result<(Digest, Option<u64>)> {
    let (hash, size, lines, is_binary, is_in_line) = Default::default();
    let mut measure = Measure { onward, hash, size, lines, is_binary, is_in_line };
    io::copy(&mut from, &mut measure)?;
    let lines = (!measure.is_binary).then_some(measure.lines + u64::from(measure.is_in_line));
    Ok((measure.hash.finalize().into(), lines))
}

impl From<io::Error> for Unkept {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => Self::DiskFull,
            io::ErrorKind::PermissionDenied => Self::Unreadable,
            io::ErrorKind::NotFound => Self::Unseen,
            _ => Self::Failed,
        }
    }
}

/// Adds contents to a store.
pub struct Objects {
    store: Arc<Store>,
    tally: Tally,
    limits: Limits,
    reserve: u64,
    /// Making one takes longer than compressing a small file.
    compressor: Option<zstd::bulk::Compressor<'static>>,
}

impl Objects {
    pub fn open(store: Arc<Store>, limits: Limits) -> io::Result<Self> {
        let tally = Tally::open(&store)?;
        Ok(Self { store, tally, limits, reserve: RESERVE_BYTES, compressor: None })
    }

    /// For an undo, which is most needed when a session has used everything up.
    pub(crate) fn for_undo(store: Arc<Store>, limits: Limits) -> io::Result<Self> {
        let limits = Limits { quota: limits.quota.saturating_mul(2), ..limits };
        Ok(Self { reserve: 0, ..Self::open(store, limits)? })
    }

    pub fn limits(&self) -> Limits {
        self.limits
    }

    pub fn set_limits(&mut self, limits: Limits) {
        self.limits = limits;
    }

    /// Gives back the memory that it needs only while it is at work.
    pub fn rest(&mut self) {
        self.compressor = None;
    }

    /// `state` with its content kept, if it is a file.
    pub fn fill(&mut self, path: &Path, state: State) -> State {
        state.with_content(|seen| self.keep(path, seen))
    }

    /// Keeps the regular file that was `seen` at `path`.
    fn keep(&mut self, path: &Path, seen: &Node) -> Content {
        self.try_keep(path, seen)
            .map_or_else(Content::Missing, |(digest, lines)| Content::Kept { digest, lines })
    }

    fn try_keep(&mut self, path: &Path, seen: &Node) -> Result<(Digest, Option<u64>), Unkept> {
        let size = seen.version.size;
        if size > self.limits.max_file {
            return Err(Unkept::TooLarge);
        }
        let mut file = tree::open_seen(path, seen, OFlags::RDONLY).map_err(io::Error::from)?;
        // It may be growing. What is kept is as long as it was when it was seen.
        let mut small = Vec::new();
        let measured = match size <= SMALL_BYTES {
            true => measure((&file).take(size), &mut small)?,
            false => measure((&file).take(size), io::sink())?,
        };
        if self.refresh(&measured.0) {
            return Ok(measured);
        }
        self.check_room(size)?;
        let draft = PathBuf::from(format!("{OBJECTS}/draft-{:016x}", random()?));
        let mut copy = self.store.file(&draft, OFlags::RDWR | OFlags::CREATE | OFlags::EXCL)?;
        let mut fill = || {
            let (measured, form) = if size <= SMALL_BYTES {
                copy.write_all(&self.compress(&small)?)?;
                (measured, Form::Compressed)
            } else if ioctl_ficlone(&copy, &file).is_ok() {
                copy.set_len(size)?;
                // Measured again, as the file may have changed since the first time.
                (measure(&copy, io::sink())?, Form::Shared)
            } else {
                file.rewind()?;
                let mut encoder = zstd::Encoder::new(&copy, LEVEL)?;
                let measured = measure((&file).take(size), &mut encoder)?;
                encoder.finish().map(|_| (measured, Form::Compressed))?
            };
            self.place(&draft, &name(&measured.0, form))?;
            self.tally.add(copy.metadata()?.len().div_ceil(BLOCK));
            io::Result::Ok(measured)
        };
        Ok(fill().inspect_err(|_| self.store.remove(&draft))?)
    }

    fn compress(&mut self, bytes: &[u8]) -> io::Result<Vec<u8>> {
        match &mut self.compressor {
            Some(compressor) => compressor.compress(bytes),
            none => none.insert(zstd::bulk::Compressor::new(LEVEL)?).compress(bytes),
        }
    }

    fn place(&self, draft: &Path, name: &Path) -> io::Result<()> {
        self.store.rename(draft, name).or_else(|_| {
            let _ = mkdirat(&self.store.directory, name.parent().unwrap_or(name), Mode::RWXU);
            self.store.rename(draft, name)
        })
    }

    /// Whether the store has it. If so, a sweep that is under way now leaves it alone.
    fn refresh(&self, digest: &Digest) -> bool {
        let now = Timespec { tv_sec: 0, tv_nsec: UTIME_NOW };
        let times = Timestamps { last_access: now, last_modification: now };
        [Form::Compressed, Form::Shared].into_iter().any(|form| {
            utimensat(&self.store.directory, name(digest, form), &times, AtFlags::empty()).is_ok()
        })
    }

    fn check_room(&self, size: u64) -> Result<(), Unkept> {
        if self.tally.used() + size > self.limits.quota {
            return Err(Unkept::Quota);
        }
        let disk = fstatvfs(&self.store.directory).map_err(io::Error::from)?;
        let reserve = self.reserve.min(disk.f_blocks.saturating_mul(disk.f_frsize) / 20);
        let has_room = disk.f_bavail.saturating_mul(disk.f_frsize) >= reserve + size;
        (has_room || disk.f_blocks == 0).then_some(()).ok_or(Unkept::DiskFull)
    }
}

impl Store {
    fn object(&self, digest: &Digest) -> io::Result<(File, Form)> {
        let open = |form| self.file(&name(digest, form), OFlags::RDONLY).map(|file| (file, form));
        open(Form::Compressed).or_else(|_| open(Form::Shared))
    }

    /// Writes out a content. It fails with `InvalidData`, perhaps after writing, if that is not
    /// what its hash says, as a loss of power can leave it.
    pub(crate) fn copy_out(&self, digest: &Digest, to: impl Write) -> io::Result<()> {
        let damaged = || io::Error::new(io::ErrorKind::InvalidData, Unkept::Damaged.as_str());
        let measured = match self.object(digest).map_err(|_| damaged())? {
            (file, Form::Shared) => measure(file, to),
            (file, Form::Compressed) => measure(zstd::Decoder::new(file)?, to),
        };
        match measured {
            Ok((found, _)) if found == *digest => Ok(()),
            Err(error) if error.raw_os_error().is_some() => Err(error),
            _ => Err(damaged()),
        }
    }

    /// Whether it can give this content back. A damaged copy is removed, so that a sound one can be kept.
    pub(crate) fn has_sound(&self, digest: &Digest) -> bool {
        let checked = self.copy_out(digest, io::sink());
        if checked.as_ref().is_err_and(|error| error.kind() == io::ErrorKind::InvalidData) {
            [Form::Compressed, Form::Shared]
                .into_iter()
                .for_each(|form| self.remove(&name(digest, form)));
        }
        checked.is_ok()
    }

    pub(crate) fn content(&self, digest: &Digest) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.copy_out(digest, &mut bytes).map(|()| bytes)
    }
}
