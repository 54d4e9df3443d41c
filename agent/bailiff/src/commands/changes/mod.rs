//! `bailiff changes`, and the few lines with which `run` ends.

mod screen;
pub mod words;

use std::ffi::OsString;
use std::io::{BufWriter, Write};
use std::path::{Component, Path, PathBuf};

use anyhow::{Context, Result};
use bailiff_changes::report::{Detail, Report};
use bailiff_changes::state::Passed;
use bailiff_changes::{Shelf, Subject};
use bailiff_messages::{Order, Reply};
use bailiff_paths::{Connection, Paths};
use bailiff_terminal::{OutputClosed, exact_stdout, say, warn};
use serde_json::json;

use crate::cli::Changes;
use crate::client::{ORDER_TIMEOUT, ask_admin, unexpected};

/// With the lines around them, so many rows fit a screen.
const ROWS: usize = 20;

/// From the daemon, which has a live session's latest. Root needs none.
fn fetch(subject: Subject, detail: Detail) -> Result<Report> {
    let paths = Paths::from_environment();
    let has_daemon = || Connection::open(&paths.admin_socket(), ORDER_TIMEOUT).is_ok();
    if nix::unistd::geteuid().is_root() && !has_daemon() {
        let reader = super::audit::reader()?;
        let history = Shelf { state: &paths.state, reader: &reader, only: None }.find(&subject)?;
        return history.report(&reader, &subject, detail, false);
    }
    match ask_admin(&Order::Changes { subject, detail })? {
        Reply::Changes(report) => Ok(*report),
        _ => Err(unexpected()),
    }
}

/// As the kernel names it. It may be gone, and if it is a link, the link is meant.
pub fn absolute(path: &Path) -> Result<OsString> {
    let path =
        std::path::absolute(path).with_context(|| format!("`{}` is no path", path.display()))?;
    let mut real = PathBuf::new();
    for part in path.components() {
        real = real.canonicalize().unwrap_or(real);
        if part == Component::ParentDir { _ = real.pop() } else { real.push(part) }
    }
    Ok(real.into())
}

pub fn changes(options: &Changes) -> Result<u8> {
    let subject = Subject {
        session: options.session.clone(),
        call: options.call.clone(),
        paths: options.paths.iter().map(|path| absolute(path)).collect::<Result<_>>()?,
        directory: std::env::current_dir().unwrap_or_default().to_string_lossy().into_owned(),
        ..Subject::default()
    };
    let is_screen = !options.json && !options.diff;
    let detail =
        Detail { rows: (is_screen && !options.all).then_some(ROWS), patches: options.diff };
    let report = fetch(subject, detail)?;
    if is_screen {
        return Ok(screen::screen(&report).into_iter().try_for_each(say).map(|()| 0)?);
    }
    let mut out = BufWriter::new(exact_stdout());
    let written =
        if options.json { write_json(&report, &mut out) } else { write_patch(&report, &mut out) };
    written.and_then(|()| out.flush()).map_err(OutputClosed)?;
    for row in report.rows.iter().filter(|_| !options.json) {
        row.no_patch.iter().for_each(|why| warn(format_args!("left out {}: {why}", row.path)));
    }
    report.gaps.iter().for_each(|gap| warn(format_args!("warning: {gap}")));
    Ok(0)
}

fn write_json(report: &Report, out: &mut impl Write) -> std::io::Result<()> {
    for row in &report.rows {
        serde_json::to_writer(&mut *out, row)?;
        writeln!(out)?;
    }
    for line in report.passed.iter().filter(|line| line.why == Passed::Remade) {
        let (path, change, unkept) = (&line.path, line.change, line.why.as_str());
        let fields = json!({ "path": path, "change": change, "directory": true, "count": line.count, "unkept": unkept });
        writeln!(out, "{fields}")?;
    }
    Ok(())
}

fn write_patch(report: &Report, out: &mut impl Write) -> std::io::Result<()> {
    report
        .rows
        .iter()
        .flat_map(|row| &row.patch)
        .try_for_each(|patch| out.write_all(patch.as_bytes()))
}

/// For the end of `run`. It says nothing of a session that did nothing, or whose changes are not kept.
pub fn summarise(session: &str) {
    let subject = Subject { session: Some(session.to_owned()), ..Subject::default() };
    if let Ok(report) = fetch(subject, Detail { rows: Some(0), patches: false }) {
        screen::summary(&report).into_iter().for_each(warn);
    }
}
