//! `policy learn`.

use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use bailiff_ledger::{Filter, Reader};
use bailiff_migrate::Learner;
use bailiff_record::Record;

use crate::cli::PolicyLearn;
use bailiff_paths::real;
use bailiff_surroundings::home_of;
use bailiff_terminal::{print, warn};

pub fn learn(options: &PolicyLearn) -> Result<()> {
    let ledger = super::audit::reader()?;
    let gaps = of_kind(&ledger, "gap")?;
    let mut learner = Learner::default();
    let resolve = |path: &str| real(path.as_ref()).to_string_lossy().into_owned();
    for start in chosen(&ledger, options)? {
        learner.follow(&start, &home(&start))?;
        let mut last = start.seq;
        let filter = Filter { session: start.session.clone(), ..Filter::default() };
        let during = ledger.query(&filter, |stored| {
            last = Some(stored.seq);
            let record = stored.typed().map_err(io::Error::other)?;
            learner.take(&record, &resolve).map_err(io::Error::other)
        });
        match during {
            Err(bailiff_ledger::Error::Output(cause)) => return Err(cause.into()),
            outcome => outcome?,
        }
        for gap in gaps.iter().filter(|gap| (start.seq..=last).contains(&gap.seq)) {
            learner.take(gap, &resolve)?;
        }
    }
    let draft =
        learner.draft()?.context("no program or tool call is recorded for these sessions")?;
    deliver(options.output.as_deref(), &draft.text, 0o644)?;
    draft.notes.iter().for_each(|note| warn(format_args!("check: {note}")));
    Ok(())
}

/// Prints `text`, or writes it to a file that is not there yet.
pub(super) fn deliver(file: Option<&Path>, text: &str, mode: u32) -> Result<()> {
    let Some(file) = file else { return Ok(print(text.trim_end())?) };
    let created = std::fs::File::options().write(true).create_new(true).mode(mode).open(file);
    let written = created.and_then(|mut created| {
        // Half a policy may be a valid one.
        created.write_all(text.as_bytes()).inspect_err(|_| drop(std::fs::remove_file(file)))
    });
    written.with_context(|| format!("cannot create {}", file.display()))
}

fn of_kind(ledger: &Reader, kind: &str) -> Result<Vec<Record>> {
    let mut records = Vec::new();
    ledger.each(&Filter::of_kind(kind), |record| records.push(record))?;
    Ok(records)
}

/// The first record of each session to learn from.
fn chosen(ledger: &Reader, options: &PolicyLearn) -> Result<Vec<Record>> {
    let mut starts = of_kind(ledger, "session")?;
    starts.retain(|record| record.session_start().is_some());
    if let Some(agent) = &options.agent {
        starts.retain(|start| start.agent().is_some_and(|name| name.eq_ignore_ascii_case(agent)));
        ensure!(!starts.is_empty(), "the ledger has no session of the agent `{agent}`");
    } else if options.sessions.is_empty() {
        starts = vec![
            starts.pop().context("the ledger has no session yet; record one with `bailiff run`")?,
        ];
    } else {
        starts.retain(|start| options.sessions.iter().any(|id| start.session() == id));
        for id in &options.sessions {
            ensure!(
                starts.iter().any(|start| start.session() == id),
                "the ledger has no session `{id}`"
            );
        }
    }
    Ok(starts)
}

/// Older records do not name it.
fn home(start: &Record) -> String {
    let of_user = || home_of(start.uid()?)?.into_os_string().into_string().ok();
    start.session_start().and_then(|start| start.home.clone()).or_else(of_user).unwrap_or_default()
}
