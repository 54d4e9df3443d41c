//! A log file that moves aside to `NAME.1`, `NAME.2` and so on when it is full.

use std::fs::{self, DirBuilder, File};
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::PathBuf;

/// It is opened anew for each write, so something else may move or empty it too.
#[derive(Clone, Debug)]
pub struct RotatedFile {
    /// The newest file.
    pub path: PathBuf,
    /// No file grows past this, unless one line is longer.
    pub max_bytes: u64,
    /// How many full files are kept.
    pub kept: u32,
}

impl RotatedFile {
    /// Appends as many of `lines` as fit in one file, and returns how many: at least one. After an
    /// error, no part of them is in the file.
    pub fn append(&self, lines: &[String]) -> io::Result<usize> {
        let (mut file, mut length) = self.open()?;
        let first = lines.first().map_or(0, |line| line.len() as u64 + 1);
        if length > 0 && length + first > self.max_bytes {
            self.rotate()?;
            (file, length) = self.open()?;
        }
        let (mut bytes, mut count) = (Vec::new(), 0);
        for line in lines {
            if count > 0 && length + (bytes.len() + line.len() + 1) as u64 > self.max_bytes {
                break;
            }
            writeln!(bytes, "{line}")?;
            count += 1;
        }
        file.write_all(&bytes).inspect_err(|_| drop(file.set_len(length)))?;
        Ok(count)
    }

    fn open(&self) -> io::Result<(File, u64)> {
        // Root must not be led to write elsewhere, nor wait on a pipe.
        if self.path.symlink_metadata().is_ok_and(|metadata| !metadata.is_file()) {
            return Err(io::Error::other("it is not a regular file"));
        }
        if let Some(parent) = self.path.parent() {
            DirBuilder::new().recursive(true).mode(0o700).create(parent)?;
        }
        let file = File::options()
            .append(true)
            .create(true)
            .mode(0o600)
            .custom_flags(libc::O_NOFOLLOW | libc::O_NONBLOCK)
            .open(&self.path)?;
        let length = file.metadata()?.len();
        Ok((file, length))
    }

    /// The file of this age; 0 is the newest.
    pub fn numbered(&self, age: u32) -> PathBuf {
        if age == 0 { self.path.clone() } else { self.path.with_added_extension(age.to_string()) }
    }

    fn rotate(&self) -> io::Result<()> {
        (0..self.kept.max(1)).rev().try_for_each(|age| {
            match fs::rename(self.numbered(age), self.numbered(age + 1)) {
                Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
                outcome => outcome,
            }
        })
    }
}
