//! `bailiff undo`.

use std::time::Duration;

use anyhow::{Result, bail};
use bailiff_changes::Subject;
use bailiff_changes::undo::{Action, Listed, Outcome, Remark};
use bailiff_messages::{Order, Reply};
use bailiff_paths::{Connection, Paths};
use bailiff_terminal::{print, say, warn};

use super::changes::absolute;
use super::changes::words::{self, command, count, short};
use crate::cli::Undo;
use crate::client::{connect_or_start, unexpected};

const CONFLICT: u8 = 1;
const INCOMPLETE: u8 = 3;
/// A large tree on a slow disk takes its time.
const TIMEOUT: Duration = Duration::from_secs(3600);
/// Of what is really done. A dry run lists all that the daemon does.
const MAX_SHOWN: usize = 20;

pub fn undo(options: &Undo) -> Result<u8> {
    let first = options.words.first().map(|word| word.to_string_lossy().into_owned());
    let (call, call_or_path) =
        if options.session.is_some() { (None, first) } else { (first, None) };
    let paths = options.words.iter().skip(call.iter().count()).map(|path| absolute(path));
    let subject = Subject {
        paths: paths.collect::<Result<_>>()?,
        session: options.session.clone(),
        call,
        call_or_path,
        ..Subject::default()
    };
    let paths = Paths::from_environment();
    // Only a daemon writes the ledger. One that is started here stays for as long as this is open.
    let _daemon =
        nix::unistd::geteuid().is_root().then(|| connect_or_start(&paths, None)).transpose()?;
    let order = Order::Undo { subject, dry_run: options.dry_run };
    let outcome = match Connection::exchange(&paths.admin_socket(), TIMEOUT, &order)? {
        Reply::Undone(outcome) => *outcome,
        Reply::Failed(cause) => bail!(cause),
        _ => return Err(unexpected()),
    };
    if options.json {
        print(serde_json::to_string(&outcome)?)?;
    } else if outcome.conflicts.count > 0 {
        remarks(&outcome, "conflict", &outcome.conflicts, MAX_SHOWN).into_iter().for_each(warn);
        warn(
            "nothing was changed. Undo the later change first, or name only the paths that you want back.",
        );
    } else {
        describe(&outcome, options.dry_run).into_iter().try_for_each(say)?;
    }
    Ok(match (outcome.conflicts.count, outcome.left.count) {
        (0, 0) => 0,
        (0, _) => INCOMPLETE,
        _ => CONFLICT,
    })
}

fn listed<T>(
    all: &Listed<T>,
    most: usize,
    label: &str,
    line: impl Fn(&T) -> String,
) -> Vec<String> {
    let mut lines = Vec::from_iter(all.first.iter().take(most).map(line));
    let more = all.count - lines.len() as u64;
    lines.extend((more > 0).then(|| format!("{label}and {more} more")));
    lines
}

fn remarks(outcome: &Outcome, label: &str, all: &Listed<Remark>, most: usize) -> Vec<String> {
    let label = format!("{label}: ");
    listed(all, most, &label, |Remark { path, why }| {
        format!("{label}{}: {why}", short(path, &outcome.workspace))
    })
}

fn describe(outcome: &Outcome, is_dry_run: bool) -> Vec<String> {
    let most = if is_dry_run { usize::MAX } else { MAX_SHOWN };
    let mut lines = listed(&outcome.steps, most, "", |step| {
        let (would, did) = match step.action {
            Action::Restore => ("restore", "restored"),
            Action::Revert => ("revert", "reverted"),
            Action::Remove => ("remove", "removed"),
            Action::Move => ("move", "moved"),
        };
        let verb = if is_dry_run { format!("would {would:7}") } else { format!("{did:8}") };
        let from = step
            .from
            .as_ref()
            .map(|from| short(from, &outcome.workspace) + " -> ")
            .unwrap_or_default();
        format!("{verb}  {from}{}", short(&step.path, &outcome.workspace))
    });
    lines.extend(remarks(outcome, "not put back", &outcome.left, most));
    lines.extend(remarks(outcome, "stays", &outcome.staying, most));
    let passed = words::passed(&outcome.passed, &outcome.workspace).into_iter();
    lines.extend(passed.map(|line| format!("not kept, so not undone: {line}")));
    lines.extend(outcome.gaps.iter().map(|gap| format!("warning: {gap}")));
    let what = outcome
        .call
        .as_ref()
        .map_or(format!("session {}", outcome.session), |call| format!("call {call}"));
    let paths = count(outcome.steps.count, "path");
    lines.push(match &outcome.id {
        Some(id) => {
            format!("undid {what}: {paths}. {} takes this back.", command(&format!("undo {id}")))
        }
        None if outcome.steps.count == 0 => format!("there is nothing of {what} to undo."),
        None => format!("this would undo {what}: {paths}. Nothing was changed."),
    });
    lines
}
