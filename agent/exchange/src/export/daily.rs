//! One JSON Lines file for each day, by UTC.

use std::collections::HashMap;
use std::collections::HashSet;
use std::collections::hash_map::Entry;
use std::fs::{DirBuilder, File};
use std::io::{self, BufRead, BufReader, BufWriter, Write};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use bailiff_ledger::{Hash, Record, leaf_hash};
use jiff::civil::Date;

/// Adds records to the files of their days. It never removes a line, or adds one twice, so the
/// same export can run every night, before and after pruning.
pub struct DailyFiles {
    dir: PathBuf,
    open: Option<(Date, BufWriter<File>)>,
    /// The lines that each day's file had before.
    known: HashMap<Date, HashSet<Hash>>,
}

impl DailyFiles {
    /// Creates the directory if need be.
    pub fn new(dir: &Path) -> io::Result<Self> {
        DirBuilder::new().recursive(true).mode(0o700).create(dir)?;
        Ok(Self { dir: dir.to_owned(), open: None, known: HashMap::new() })
    }

    /// Returns whether the record was new to its file.
    pub fn add(&mut self, record: &Record) -> io::Result<bool> {
        let time = record.typed().map_err(io::Error::other)?.time;
        let time =
            time.ok_or_else(|| io::Error::other(format!("record {} has no time", record.seq)))?;
        let day = jiff::tz::Offset::UTC.to_datetime(time).date();
        let file = match self.open.take_if(|(open, _)| *open == day) {
            Some((_, file)) => file,
            None => self.turn_to(day)?,
        };
        let (_, file) = self.open.insert((day, file));
        let hash = leaf_hash(record.leaf.as_bytes());
        let is_new = self.known.get(&day).is_none_or(|known| !known.contains(&hash));
        if is_new {
            writeln!(file, "{}", record.leaf)?;
        }
        Ok(is_new)
    }

    fn turn_to(&mut self, day: Date) -> io::Result<BufWriter<File>> {
        self.flush()?;
        let path = self.dir.join(format!("{day}.jsonl"));
        let mut file =
            File::options().read(true).append(true).create(true).mode(0o600).open(path)?;
        if let Entry::Vacant(known) = self.known.entry(day) {
            let (known, mut lines) = (known.insert(HashSet::new()), BufReader::new(&file));
            let (mut line, mut is_ended) = (Vec::new(), true);
            while lines.read_until(b'\n', &mut line)? > 0 {
                known.insert(leaf_hash(line.trim_ascii_end()));
                is_ended = line.ends_with(b"\n");
                line.clear();
            }
            if !is_ended {
                file.write_all(b"\n")?;
            }
        }
        Ok(BufWriter::new(file))
    }

    /// Writes out what is buffered.
    pub fn flush(&mut self) -> io::Result<()> {
        self.open.iter_mut().try_for_each(|(_, file)| file.flush())
    }
}
