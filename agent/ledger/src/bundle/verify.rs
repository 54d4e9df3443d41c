//! Verifying a bundle in place, whatever the order of its members.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};
use std::path::Path;

use super::{CHECKPOINT, KEY, MARKS, RECORDS, VERSION};
use crate::merkle::Mark;
use crate::report::{Damage, DamageKind, Report};
use crate::verify::Checker;
use crate::{Error, FORMAT, MAX_LEAF_BYTES, VerifierKey};

const MAX_TEXT_BYTES: u64 = 64 << 10;

/// Checks the bundle at `path`, as [`Reader::verify`](crate::Reader::verify) does a ledger.
pub fn verify_bundle(
    path: &Path,
    pinned: Option<&VerifierKey>,
    session: Option<&str>,
) -> Result<Report, Error> {
    let mut checker = Checker::new(pinned, session);
    let outcome = Bundle::scan(path).and_then(|bundle| bundle.check(&mut checker));
    checker.report(outcome)
}

struct Bundle<'a> {
    path: &'a Path,
    /// Each known member's offset and size.
    members: HashMap<&'static str, (u64, u64)>,
    others: u64,
}

impl<'a> Bundle<'a> {
    fn scan(path: &'a Path) -> Result<Self, Error> {
        let file = File::open(path).map_err(Error::file(path))?;
        let mut archive = tar::Archive::new(file);
        let mut bundle = Self { path, members: HashMap::new(), others: 0 };
        for entry in archive.entries_with_seek().map_err(Error::file(path))? {
            match entry {
                Ok(entry) => bundle.add(&entry)?,
                Err(error) if error.raw_os_error().is_some() => {
                    return Err(Error::file(path)(error));
                }
                Err(_) if bundle.members.is_empty() => break,
                Err(_) => return Err(broken("the archive is cut or corrupt")),
            }
        }
        if bundle.members.is_empty() {
            return Err(Error::NotABundle(path.to_owned()));
        }
        Ok(bundle)
    }

    fn add(&mut self, entry: &tar::Entry<File>) -> Result<(), Error> {
        let kind = entry.header().entry_type();
        if kind.is_dir() {
            return Ok(());
        }
        let path = entry.path().map_err(Error::file(self.path))?;
        let known = [VERSION, KEY, CHECKPOINT, RECORDS, MARKS];
        let Some(name) = known.into_iter().find(|name| path.ends_with(name)) else {
            self.others += 1;
            return Ok(());
        };
        // With a link or a second copy, unpacking would show other bytes than were verified.
        let place = (entry.raw_file_position(), entry.size());
        if !kind.is_file() || self.members.insert(name, place).is_some() {
            return Err(broken(format!("the bundle's {name} is not a single regular file")));
        }
        Ok(())
    }

    fn open(&self, name: &str) -> Result<impl BufRead, Error> {
        let missing = || broken(format!("the bundle has no {name}"));
        let &(offset, size) = self.members.get(name).ok_or_else(missing)?;
        let open = || {
            let mut file = File::open(self.path)?;
            file.seek(SeekFrom::Start(offset))?;
            io::Result::Ok(BufReader::new(file.take(size)))
        };
        open().map_err(Error::file(self.path))
    }

    fn text(&self, name: &str) -> Result<String, Error> {
        let mut bytes = Vec::new();
        let read = self.open(name)?.take(MAX_TEXT_BYTES + 1).read_to_end(&mut bytes);
        let short = read.map_err(Error::file(self.path))? as u64 <= MAX_TEXT_BYTES;
        let text = String::from_utf8(bytes).ok().filter(|_| short);
        text.ok_or_else(|| broken(format!("the bundle's {name} is not a short text")))
    }

    fn check(&self, checker: &mut Checker) -> Result<(), Error> {
        match self.text(VERSION)?.trim().parse() {
            Ok(FORMAT) => {}
            Ok(version) if version > FORMAT => return Err(Error::NewerFormat(version)),
            _ => return Err(broken("the bundle's format is not a version")),
        }
        let no_key = |_| Damage::new(DamageKind::Key, "the bundle names no usable key");
        let key = self.text(KEY)?.parse().map_err(no_key)?;
        let checkpoint = checker.begin(&key, &self.text(CHECKPOINT)?)?;

        let mut records = self.open(RECORDS)?;
        let mut marks = self.members.contains_key(MARKS).then(|| self.open(MARKS)).transpose()?;
        let mut line = Vec::new();
        loop {
            line.clear();
            let read = (&mut records).take(MAX_LEAF_BYTES as u64 + 1).read_until(b'\n', &mut line);
            if read.map_err(Error::file(self.path))? == 0 {
                break;
            }
            // The last line may have lost its newline; any other without one fails as too long.
            let leaf = line.strip_suffix(b"\n").unwrap_or(&line);
            let mut mark = Mark::default();
            let marked = marks.as_mut().is_some_and(|marks| marks.read_exact(&mut mark).is_ok());
            checker.leaf(leaf, marked.then_some(mark))?;
        }
        checkpoint.check(&checker.tree)?;
        if self.others > 0 {
            checker.notice(format!("Other files in the bundle were not checked: {}.", self.others));
        }
        Ok(())
    }
}

fn broken(detail: impl Into<String>) -> Error {
    Damage::new(DamageKind::Storage, detail).into()
}
