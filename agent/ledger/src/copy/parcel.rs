//! Consecutive records on their way from a ledger to its copy.

use std::io::{self, Read, Write};
use std::ops::Range;

use crate::Error;
use crate::merkle::{Hash, Subtree};
use crate::store::content::Content;

/// No parcel unpacks to more.
pub const MAX_PARCEL_BYTES: usize = 16 << 20;
/// Bounds what is made of a parcel of very short lines.
const MAX_PIECES: usize = 1 << 16;
const MAX_WINDOW_LOG: u32 = 23;

/// A parcel as it travels.
#[derive(Clone, Debug)]
pub struct Packed {
    /// The records that it covers.
    pub records: Range<u64>,
    /// A checkpoint over all records up to its end.
    pub checkpoint: String,
    /// The notes of the handovers from its first record on, to the key of `checkpoint`.
    pub handovers: Vec<String>,
    /// Its lines, compressed.
    pub bytes: Vec<u8>,
}

/// A parcel, unpacked and not yet checked.
pub struct Parcel {
    pub(super) from: u64,
    pub(super) checkpoint: String,
    pub(super) handovers: Vec<String>,
    lines: Vec<u8>,
}

pub(super) enum Piece<'a> {
    Record { leaf: &'a [u8], content: Option<Content>, was_pruned: bool },
    Absent(Subtree),
}

impl Piece<'_> {
    /// How many records it stands for.
    pub fn records(&self) -> u64 {
        if let Self::Absent(subtree) = self { 1 << subtree.level } else { 1 }
    }

    pub fn was_pruned(&self) -> bool {
        !matches!(self, Self::Record { was_pruned: false, .. })
    }
}

/// Writes the lines that [`Parcel::pieces`] reads.
#[derive(Default)]
pub(super) struct Lines(pub Vec<u8>);

impl Lines {
    pub fn record(&mut self, leaf: &[u8], content: Option<&Content>, was_pruned: bool) {
        if let Some(Content { salt, bytes }) = content {
            let _ = writeln!(self.0, "content {} {}", hex::encode(salt), bytes.len());
            self.0.extend(bytes);
        }
        self.0.extend(if was_pruned { &b"kept "[..] } else { b"" });
        self.0.extend(leaf);
        self.0.push(b'\n');
    }

    pub fn absent(&mut self, first: u64, level: u32, hash: &Hash) {
        let _ = writeln!(self.0, "absent {first} {level} {}", hex::encode(hash));
    }

    pub fn compress(&self) -> Result<Vec<u8>, Error> {
        if self.0.len() > MAX_PARCEL_BYTES {
            return Err(Error::InvalidEntry("these records are too large for one parcel"));
        }
        zstd::bulk::compress(&self.0, 1).map_err(Error::Compress)
    }
}

impl Parcel {
    /// Fails with [`io::ErrorKind::FileTooLarge`] as soon as it passes [`MAX_PARCEL_BYTES`].
    pub fn unpack(
        from: u64,
        checkpoint: String,
        handovers: Vec<String>,
        bytes: &[u8],
    ) -> io::Result<Self> {
        let (mut decoder, mut lines) = (zstd::Decoder::with_buffer(bytes)?, Vec::new());
        decoder.window_log_max(MAX_WINDOW_LOG)?;
        decoder.take(MAX_PARCEL_BYTES as u64 + 1).read_to_end(&mut lines)?;
        if lines.len() > MAX_PARCEL_BYTES {
            return Err(io::ErrorKind::FileTooLarge.into());
        }
        Ok(Self { from, checkpoint, handovers, lines })
    }

    /// `None` if the lines are malformed.
    pub(super) fn pieces(&self) -> Option<Vec<Piece<'_>>> {
        let (mut rest, mut pieces, mut content) = (&self.lines[..], Vec::new(), None);
        while !rest.is_empty() {
            let (line, after) = rest.split_at(memchr::memchr(b'\n', rest)?);
            rest = &after[1..];
            let words =
                |prefix: &[u8]| Some(str::from_utf8(line.strip_prefix(prefix)?).ok()?.split(' '));
            if let Some(mut words) = words(b"content ") {
                let salt = hex::decode(words.next()?).ok()?.try_into().ok()?;
                let (bytes, after) = rest.split_at_checked(words.next()?.parse().ok()?)?;
                (content, rest) = (Some(Content { salt, bytes: bytes.to_vec() }), after);
            } else if let Some(mut words) = words(b"absent ") {
                let (first, level) = (words.next()?.parse().ok()?, words.next()?.parse().ok()?);
                let hash = hex::decode(words.next()?).ok()?.try_into().ok()?;
                pieces.push(Piece::Absent(Subtree::starting_at(first, level, hash)?));
            } else {
                let kept = line.strip_prefix(b"kept ");
                let (leaf, was_pruned) = (kept.unwrap_or(line), kept.is_some());
                pieces.push(Piece::Record { leaf, content: content.take(), was_pruned });
            }
            if pieces.len() > MAX_PIECES {
                return None;
            }
        }
        Some(pieces)
    }
}
