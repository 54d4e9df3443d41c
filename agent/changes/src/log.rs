//! Files that only grow. Each item is in postcard's encoding, framed by zeros with COBS, so one that
//! a full disk or a kill has cut short is passed over and those after it are read.

use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::FileExt;
use std::path::Path;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::store::{BLOCK, Store, Tally};

/// The quota holds only contents back, so this bounds what else a session can make bailiff write.
const MAX_BYTES: u64 = 1 << 30;

pub fn encode<'a, T: Serialize + 'a>(
    items: impl IntoIterator<Item = &'a T>,
) -> io::Result<Vec<u8>> {
    // The first zero ends whatever was left unfinished before.
    let mut bytes = vec![0];
    for item in items {
        bytes.extend(postcard::to_allocvec_cobs(item).map_err(io::Error::other)?);
    }
    Ok(bytes)
}

/// The items of `bytes`, which are used up. A damaged one is `None`.
pub fn decode<T: DeserializeOwned>(bytes: &mut [u8]) -> impl Iterator<Item = Option<T>> {
    let frames = bytes.split_mut(|byte| *byte == 0).filter(|frame| !frame.is_empty());
    frames.map(|frame| postcard::from_bytes_cobs(frame).ok())
}

pub struct Log {
    file: File,
    tally: Tally,
    /// Bytes that do not yet make a block of the tally.
    uncounted: u64,
}

impl Log {
    pub fn open(store: &Store, name: &Path) -> io::Result<Self> {
        Ok(Self { file: store.appendable(name)?, tally: Tally::open(store)?, uncounted: 0 })
    }

    /// In one write, so that two processes' items are not mixed.
    pub fn append<T: Serialize>(&mut self, items: &[T]) -> io::Result<()> {
        if items.is_empty() {
            return Ok(());
        }
        if self.size() > MAX_BYTES {
            return Err(io::ErrorKind::FileTooLarge.into());
        }
        let bytes = encode(items)?;
        self.file.write_all(&bytes)?;
        self.uncounted += bytes.len() as u64;
        self.tally.add(self.uncounted / BLOCK);
        self.uncounted %= BLOCK;
        Ok(())
    }

    pub fn sync(&self) -> io::Result<()> {
        self.file.sync_data()
    }

    pub fn size(&self) -> u64 {
        self.file.metadata().map_or(0, |file| file.len())
    }

    /// The whole items from `offset` on, which is moved past them.
    pub fn read_on<T: DeserializeOwned>(&self, offset: &mut u64) -> io::Result<Vec<T>> {
        let mut bytes = vec![0; self.size().saturating_sub(*offset) as usize];
        self.file.read_exact_at(&mut bytes, *offset)?;
        bytes.truncate(memchr::memrchr(0, &bytes).map_or(0, |last| last + 1));
        *offset += bytes.len() as u64;
        Ok(decode(&mut bytes).flatten().collect())
    }
}

/// Stores a path as its bytes, which need not be UTF-8.
pub mod raw_path {
    use std::ffi::OsStr;
    use std::os::unix::ffi::OsStrExt;
    use std::path::{Path, PathBuf};

    use serde::{Deserialize, Deserializer, Serializer};

    pub fn serialize<S: Serializer>(path: &Path, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_bytes(path.as_os_str().as_bytes())
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<PathBuf, D::Error> {
        <&[u8]>::deserialize(deserializer).map(|bytes| OsStr::from_bytes(bytes).into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_item_that_is_cut_short_anywhere_costs_only_itself() {
        let item = |text: &str| encode([&(text.to_owned(), 0u32, [7u8; 4])]).unwrap();
        let torn = item("torn");
        for length in 2..torn.len() - 1 {
            let mut bytes = [&item("first"), &torn[..length], &item("last")].concat();
            let read: Vec<Option<(String, u32, [u8; 4])>> = decode(&mut bytes).collect();
            let names: Vec<_> = read.iter().map(|item| item.as_ref().map(|it| &*it.0)).collect();
            assert_eq!(names, [Some("first"), None, Some("last")], "{length}");
        }
    }
}
