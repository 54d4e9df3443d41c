//! Writing a bundle.

use std::io::{self, BufWriter, Write};

use rusqlite::Connection;

use super::{CHECKPOINT, KEY, MARKS, RECORDS, VERSION};
use crate::merkle::{self, Mark};
use crate::store::{self, leaves};
use crate::{Error, FORMAT};

const TAR_BLOCK: usize = 512;

pub fn export(db: &Connection, out: impl Write) -> Result<u64, Error> {
    let small = [
        (VERSION, format!("{FORMAT}\n")),
        (KEY, format!("{}\n", store::verifier_key(db)?)),
        (CHECKPOINT, store::checkpoint(db)?),
    ];
    // A tar header states its member's size, and `out` may be a pipe: measure first.
    let (mut records, mut bytes) = (0, 0);
    leaves::walk(db, 0, |leaf| {
        records += 1;
        bytes += leaf.len() as u64 + 1;
        Ok(())
    })?;

    let mut tar = Tar(BufWriter::new(out));
    for (name, text) in small {
        tar.member(name, text.len() as u64, |tar| tar.write(text.as_bytes()))?;
    }
    tar.member(RECORDS, bytes, |tar| {
        leaves::walk(db, 0, |leaf| tar.write(leaf).and_then(|()| tar.write(b"\n")))
    })?;
    tar.member(MARKS, records * size_of::<Mark>() as u64, |tar| {
        leaves::walk(db, 0, |leaf| tar.write(&merkle::mark(&merkle::leaf_hash(leaf))))
    })?;
    tar.write(&[0; 2 * TAR_BLOCK])?;
    tar.0.flush().map_err(Error::Output)?;
    Ok(records)
}

/// Frames members whose bytes are pushed; `tar::Builder` can only pull them, or needs to seek.
struct Tar<W>(W);

impl<W: Write> Tar<W> {
    fn write(&mut self, bytes: &[u8]) -> Result<(), Error> {
        self.0.write_all(bytes).map_err(Error::Output)
    }

    fn member(
        &mut self,
        name: &str,
        size: u64,
        body: impl FnOnce(&mut Self) -> Result<(), Error>,
    ) -> Result<(), Error> {
        self.write(header(name, size).map_err(Error::Output)?.as_bytes())?;
        body(self)?;
        let padding = size.next_multiple_of(TAR_BLOCK as u64) - size;
        self.write(&[0; TAR_BLOCK][..padding as usize])
    }
}

fn header(name: &str, size: u64) -> io::Result<tar::Header> {
    let mut header = tar::Header::new_gnu();
    header.set_path(name)?;
    header.set_entry_type(tar::EntryType::Regular);
    header.set_size(size);
    header.set_mode(0o644);
    header.set_uid(0);
    header.set_gid(0);
    // Fixed, so that one ledger always gives the same bytes. GNU tar warns about 0.
    header.set_mtime(1_700_000_000);
    header.set_cksum();
    Ok(header)
}
