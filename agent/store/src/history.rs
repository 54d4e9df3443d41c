//! `conduct.jsonl`, which keeps rate counters, trust, budgets and breakers.
//!
//! After a line that names the format, each line is one [`Update`]. Lines are appended as calls
//! are made, and the file is written afresh when it has grown.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use bailiff_policy::{History, Update};
use serde_json::json;

use crate::loss::{self, Loss};
use crate::recall::Recall;

const FORMAT: u32 = 1;
const SLACK_BYTES: usize = 1 << 20;

fn file(state: &Path) -> PathBuf {
    state.join("conduct.jsonl")
}

/// What can be read, and the number of lines that cannot, as after a power cut. `None` without a file.
fn salvage(file: &Path) -> Result<Option<(History, usize)>> {
    let Some(bytes) = loss::read(file)? else { return Ok(None) };
    let mut lines = bytes.split(|byte| *byte == b'\n').filter(|line| !line.is_empty());
    let format = loss::format_of(lines.next().unwrap_or_default()).ok();
    let found = format.unwrap_or(FORMAT);
    ensure!(found == FORMAT, "it has format {found}, and this release reads {FORMAT}");
    let mut history = History::default();
    let applied = lines.map(|line| serde_json::from_slice(line).map(|line| history.apply(line)));
    let damaged = applied.filter(Result::is_err).count() + usize::from(format.is_none());
    Ok(Some((history, damaged)))
}

/// What a daemon that started now would go on from.
pub fn read(state: &Path) -> Result<History> {
    let read = salvage(&file(state));
    let read = read.with_context(|| format!("cannot read {}", file(state).display()))?;
    Ok(read.unwrap_or_default().0)
}

/// Appends to the file.
pub(crate) struct Journal {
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
    pub fn load(state: &Path, recall: &Recall, losses: &mut Vec<Loss>) -> Result<(Self, History)> {
        let mut journal = Self { path: file(state), open: None, room: 0 };
        let path = &journal.path;
        let read = salvage(path).with_context(|| format!("cannot read {}", path.display()))?;
        let lost = "agents' rates, trust, rings, roles and budgets may have been reset";
        let (mut history, loss) = match read {
            Some((history, 0)) => return Ok((journal, history)),
            None if !recall.had_history() => return Ok((journal, History::default())),
            None => (History::default(), Loss::missing(path, lost)),
            Some((history, damaged)) => {
                let cause = format!("{damaged} damaged lines were skipped");
                (history, Loss::set_aside(path, lost, cause))
            }
        };
        // On a full disk the file that could not be replaced is still the best there is.
        if journal.rewrite(&history.snapshot(jiff::Timestamp::now())).is_err() {
            let _ = std::fs::rename(loss.file.with_added_extension("unread"), &loss.file);
        }
        losses.push(loss);
        Ok((journal, history))
    }

    /// What is written survives the daemon. `all` gives the whole history, with these updates.
    pub fn append(&mut self, updates: &[Update], all: impl FnOnce() -> Vec<Update>) -> Result<()> {
        let bytes = lines(updates);
        let Some(mut open) = self.open.take().filter(|_| bytes.len() <= self.room) else {
            return self.rewrite(&all());
        };
        open.write_all(&bytes).with_context(|| format!("cannot write {}", self.path.display()))?;
        (self.open, self.room) = (Some(open), self.room - bytes.len());
        Ok(())
    }

    /// What is written survives a power cut too.
    pub fn rewrite(&mut self, all: &[Update]) -> Result<()> {
        let mut bytes = format!("{}\n", json!({ "format": FORMAT })).into_bytes();
        bytes.extend(lines(all));
        (self.open, self.room) = (None, SLACK_BYTES + bytes.len());
        let open = bailiff_ledger::file::replace(&self.path, &bytes, 0o600)
            .and_then(|()| File::options().append(true).open(&self.path));
        self.open = Some(open.with_context(|| format!("cannot write {}", self.path.display()))?);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use jiff::Timestamp;

    use super::*;

    const STORED: &str = include_str!("../tests/data/conduct-1.jsonl");

    fn load(state: &Path, text: &str) -> Result<(Journal, History, Vec<Loss>)> {
        std::fs::write(file(state), text)?;
        let mut losses = Vec::new();
        let (journal, history) = Journal::load(state, &Recall::open(state), &mut losses)?;
        Ok((journal, history, losses))
    }

    #[test]
    fn format_1_is_read_and_survives_a_torn_line_and_a_rewrite() {
        let state = tempfile::tempdir().unwrap();
        let (mut journal, mut history, losses) =
            load(state.path(), &format!("{STORED}{{\"agent\":[\"co")).unwrap();
        let report = &history.reports(Timestamp::UNIX_EPOCH)[0];
        assert_eq!((&*report.agent, report.standing.trust), ("coder", 505.0));
        assert_eq!(report.budget.unwrap().free, 95.0);
        assert!(losses[0].message.contains("1 damaged lines"));
        let now = Timestamp::now();
        for _ in 0..2 {
            history.add_tokens("s", 1);
            journal.append(&history.take_updates(), || history.snapshot(now)).unwrap();
        }
        let (mut again, damaged) = salvage(&file(state.path())).unwrap().unwrap();
        assert_eq!((damaged, again.snapshot(now)), (0, history.snapshot(now)));
    }

    #[test]
    fn an_empty_file_is_a_loss_and_a_damaged_head_costs_no_agent() {
        let state = tempfile::tempdir().unwrap();
        for (text, agents) in [("", 0), (&STORED[3..], 1)] {
            let (_, history, losses) = load(state.path(), text).unwrap();
            assert_eq!((history.reports(Timestamp::UNIX_EPOCH).len(), losses.len()), (agents, 1));
        }
    }

    #[test]
    fn a_later_format_is_refused() {
        let state = tempfile::tempdir().unwrap();
        let error = load(state.path(), "{\"format\":2}\n").err().unwrap();
        assert!(format!("{error:#}").contains("it has format 2"));
    }
}
