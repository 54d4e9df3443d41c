//! The file in the state directory that keeps rate counters, trust, budgets and breakers.
//!
//! After a line that names the format, each line is one [`Update`]. Lines are appended as calls
//! are made, and the file is written afresh when it has grown.

use std::fs::File;
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use bailiff_policy::{State, Update};
use serde_json::{Value, json};

const FORMAT: u32 = 1;
const SLACK_BYTES: usize = 1 << 20;

fn file(state: &Path) -> PathBuf {
    state.join("conduct.jsonl")
}

/// The state, and the number of lines that were damaged, as by a power cut.
pub fn read(state: &Path) -> Result<(State, usize)> {
    let read = || {
        let bytes = match std::fs::read(file(state)) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok((State::default(), 0)),
            bytes => bytes?,
        };
        let mut lines = bytes.split(|byte| *byte == b'\n').filter(|line| !line.is_empty());
        let head: Value = serde_json::from_slice(lines.next().unwrap_or_default())
            .context("its first line is damaged; removing the file resets every agent")?;
        let format = &head["format"];
        ensure!(*format == FORMAT, "it has format {format}, and this release reads {FORMAT}");
        let mut state = State::default();
        let applied = lines.map(|line| serde_json::from_slice(line).map(|line| state.apply(line)));
        let damaged = applied.filter(Result::is_err).count();
        Ok((state, damaged))
    };
    read().with_context(|| format!("cannot read {}", file(state).display()))
}

pub struct Journal {
    path: PathBuf,
    /// Absent until the first write, and after one that failed: the next writes everything.
    open: Option<File>,
    /// Bytes that may be appended before the file is written afresh.
    room: usize,
}

fn lines(updates: &[Update]) -> Vec<u8> {
    updates.iter().flat_map(|update| format!("{}\n", json!(update)).into_bytes()).collect()
}

impl Journal {
    pub fn new(state: &Path) -> Self {
        Self { path: file(state), open: None, room: 0 }
    }

    /// What is written survives the daemon. If `durably`, it survives a power cut too.
    pub fn write(&mut self, state: &mut State, durably: bool) -> Result<()> {
        let bytes = lines(&state.take_updates());
        if bytes.is_empty() && !durably {
            return Ok(());
        }
        let open = self.open.take().filter(|_| !durably && bytes.len() <= self.room);
        self.room = self.room.saturating_sub(bytes.len());
        let written = match open {
            Some(mut open) => open.write_all(&bytes).map(|()| open),
            None => self.rewrite(state),
        };
        self.open = Some(written.with_context(|| format!("cannot write {}", self.path.display()))?);
        Ok(())
    }

    fn rewrite(&mut self, state: &mut State) -> std::io::Result<File> {
        let mut bytes = format!("{}\n", json!({ "format": FORMAT })).into_bytes();
        bytes.extend(lines(&state.snapshot(jiff::Timestamp::now())));
        bailiff_ledger::file::replace(&self.path, &bytes, 0o600)?;
        self.room = SLACK_BYTES + bytes.len();
        File::options().append(true).open(&self.path)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const STORED: &str = include_str!("../tests/data/conduct-1.jsonl");

    #[test]
    fn format_1_is_read_and_survives_a_torn_line_and_a_rewrite() {
        let directory = tempfile::tempdir().unwrap();
        let directory = directory.path();
        std::fs::write(file(directory), format!("{STORED}{{\"agent\":[\"co")).unwrap();
        let (mut state, damaged) = read(directory).unwrap();
        let reports = |state: &State| state.reports(jiff::Timestamp::UNIX_EPOCH);
        let report = &reports(&state)[0];
        assert_eq!((damaged, &*report.agent, report.standing.trust), (1, "coder", 505.0));
        assert_eq!(report.budget.unwrap().free, 95.0);
        let mut journal = Journal::new(directory);
        for _ in 0..2 {
            state.add_tokens("s", 1);
            journal.write(&mut state, false).unwrap();
        }
        let (mut again, damaged) = read(directory).unwrap();
        let now = jiff::Timestamp::now();
        assert_eq!((damaged, again.snapshot(now)), (0, state.snapshot(now)));
    }

    #[test]
    fn a_later_format_is_refused() {
        let directory = tempfile::tempdir().unwrap();
        std::fs::write(file(directory.path()), "{\"format\":2}\n").unwrap();
        assert!(format!("{:#}", read(directory.path()).unwrap_err()).contains("it has format 2"));
    }
}
