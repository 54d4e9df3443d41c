//! What a session or a call did, net.

mod fold;
mod lines;
mod patch;
mod recorded;
mod types;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use bailiff_ledger::Reader;

use crate::history::{History, Subject};
use crate::journal::{Call, Journal, text};
use crate::net::{Change, Difference, Net};
use crate::state::{Kind, Passed, State, Unkept};
pub use recorded::{CallLine, Denial, Host};
pub use types::{Counts, Detail, NotKept, PassedOver, Planted, Report, Row};

/// A row names so many of its calls, the latest.
const MAX_CALLS: usize = 8;
const MAX_EXAMPLES: usize = 3;

impl Counts {
    fn of<'a>(differences: impl IntoIterator<Item = &'a &'a Difference<'a>>) -> Self {
        let mut counts = Self::default();
        for change in differences.into_iter().filter_map(|difference| difference.change()) {
            *match change {
                Change::Created => &mut counts.created,
                Change::Deleted => &mut counts.deleted,
                Change::Renamed => &mut counts.renamed,
                Change::Modified => &mut counts.modified,
            } += 1;
        }
        counts
    }
}

impl History {
    /// `is_for_owner` leaves out what processes did after they became another user.
    pub fn report(
        &self,
        reader: &Reader,
        subject: &Subject,
        detail: Detail,
        is_for_owner: bool,
    ) -> Result<Report> {
        let journal = self.journal()?;
        let (call, paths) = subject.within(&journal)?;
        let mut net = Net::of(&journal, call.as_ref());
        if let Some(unknown) = net.narrow(&paths).first() {
            bail!("nothing changed at {}", text(unknown));
        }
        let (about, listed) = (&self.about, listed(&net));
        let mut report = Report {
            session: about.session.clone(),
            agent: about.agent.clone(),
            workspace: about.workspace.clone(),
            call: call.as_ref().map(|call| call.id.clone()),
            totals: Counts::of(&listed),
            unkept: unkept(&net, &listed),
            gaps: gaps(&journal),
            ..Report::default()
        };
        let top = if let [only] = &paths[..] { only } else { Path::new(&about.workspace) };
        let groups = fold::fold(&net, listed, top, detail.rows);
        let mut writer = patch::Writer::new(self);
        for (index, group) in groups.iter().enumerate() {
            match &group.members[..] {
                members if detail.rows.is_some_and(|rows| index >= rows) => {
                    report.more += members.len() as u64;
                }
                [only] => {
                    let mut row = self.row(&net, only);
                    if detail.patches {
                        match writer.patch(net.origin(only), only) {
                            Ok(patch) => row.patch = Some(patch),
                            Err(why) => row.no_patch = Some(why),
                        }
                    }
                    report.rows.push(row);
                }
                members => report.rows.push(folded(&net, group.top, members)),
            }
        }
        recorded::add_calls(&mut report, reader)?;
        if paths.is_empty() {
            report.passed = passed(&journal, &net, call.as_ref());
            report.runs_later = runs_later(&journal, &net, call.as_ref());
            recorded::add(&mut report, reader, is_for_owner.then_some(about.uid))?;
        }
        Ok(report)
    }

    fn row(&self, net: &Net<'_>, difference: &Difference<'_>) -> Row {
        let origin = net.origin(difference);
        let (before, after) = (origin.before, difference.after);
        let secret = difference.is_secret || origin.is_secret;
        let lines = (!secret).then(|| lines::count(&self.store, before, after)).flatten();
        let modes = before.node().zip(after.node()).filter(|(old, new)| {
            old.mode != new.mode
                && std::mem::discriminant(&old.kind) == std::mem::discriminant(&new.kind)
        });
        Row {
            from: (origin.path != difference.path).then(|| text(origin.path)),
            directory: after.is_directory() || (after.is_absent() && before.is_directory()),
            added: lines.map(|(added, _)| added),
            removed: lines.map(|(_, removed)| removed),
            mode: modes.map(|(old, new)| [old.mode, new.mode].map(|mode| format!("{mode:o}"))),
            secret,
            unkept: lost(before, after).map(|why| why.as_str().to_owned()),
            ..Row::new(difference.path, difference.change(), &[difference])
        }
    }
}

impl Row {
    fn new(path: &Path, change: Option<Change>, members: &[&Difference<'_>]) -> Self {
        let all = members.iter().flat_map(|member| member.steps.iter().rev()).copied().flatten();
        let mut calls: Vec<String> = Vec::new();
        for call in all {
            if calls.len() < MAX_CALLS && !calls.contains(&call.id) {
                calls.push(call.id.clone());
            }
        }
        calls.reverse();
        Self {
            path: text(path),
            change: change.unwrap_or(Change::Modified),
            from: None,
            directory: true,
            calls,
            added: None,
            removed: None,
            mode: None,
            secret: false,
            unkept: None,
            folded: None,
            patch: None,
            no_patch: None,
        }
    }
}

fn folded(net: &Net<'_>, top: &Path, members: &[&Difference<'_>]) -> Row {
    let counts = Counts::of(members);
    let change = match &counts.each()[..] {
        [(only, _)] => Some(*only),
        _ => None,
    };
    let from = net.at(top).filter(|own| own.change() == Some(Change::Renamed));
    let from = from.map(|own| text(net.origin(own).path));
    Row { from, folded: Some(counts), ..Row::new(top, change, members) }
}

fn is_opaque(state: &State) -> bool {
    matches!(state.kind(), Some(Kind::Opaque(_)))
}

/// What gets a row. A directory does only where its entries do not speak for it.
fn listed<'a>(net: &'a Net<'a>) -> Vec<&'a Difference<'a>> {
    let is_listed = |(index, own): &(usize, &Difference<'_>)| {
        let is_directory = |state: &State| state.is_absent() || state.is_directory();
        let has_entries =
            || net.paths.get(index + 1).is_some_and(|next| next.path.starts_with(own.path));
        match own.change() {
            None => false,
            Some(_) if !is_directory(own.before) || !is_directory(own.after) => true,
            Some(change) if is_opaque(own.before) || is_opaque(own.after) => {
                change == Change::Renamed
            }
            Some(change) => change == Change::Modified || !has_entries(),
        }
    };
    net.paths.iter().enumerate().filter(is_listed).map(|(_, own)| own).collect()
}

/// Why `before` cannot be had again. A file that was only moved or given another mode is still there.
fn lost(before: &State, after: &State) -> Option<Unkept> {
    let is_there = before.node().zip(after.node()).is_some_and(|(old, new)| old.holds_same(new));
    before.unkept().filter(|_| !is_there)
}

fn unkept(net: &Net<'_>, listed: &[&Difference<'_>]) -> Vec<NotKept> {
    let mut all: BTreeMap<_, NotKept> = BTreeMap::new();
    for own in listed {
        let Some(why) = lost(net.origin(own).before, own.after).map(Unkept::as_str) else {
            continue;
        };
        let new = || NotKept { why: why.to_owned(), count: 0, examples: Vec::new() };
        let entry = all.entry(why).or_insert_with(new);
        entry.count += 1;
        entry.examples.extend((entry.examples.len() < MAX_EXAMPLES).then(|| text(own.path)));
    }
    all.into_values().collect()
}

fn gaps(journal: &Journal) -> Vec<String> {
    let cut_short = |undo: &Call| format!("{} was cut short; give the same undo again", undo.id);
    let unfinished = journal.interrupted.iter().filter(|undo| !journal.resumed.contains(undo));
    journal.gaps.iter().cloned().chain(unfinished.map(cut_short)).collect()
}

pub(crate) fn passed(journal: &Journal, net: &Net<'_>, call: Option<&Call>) -> Vec<PassedOver> {
    let mut counts: BTreeMap<(Passed, &Path), u64> = BTreeMap::new();
    for ((why, top, by), count) in &journal.counted {
        if call.is_none_or(|call| by.contains(call)) {
            *counts.entry((*why, top)).or_default() += count;
        }
    }
    for own in net.paths.iter().filter(|own| own.partner.is_none() && own.change().is_some()) {
        if let Some(Kind::Opaque(why)) = own.before.kind().or(own.after.kind()) {
            counts.entry((*why, own.path)).or_insert(1);
        }
    }
    let line = |((why, top), count): ((Passed, &Path), u64)| PassedOver {
        path: (why != Passed::Scratch).then(|| text(top)),
        change: net.at(top).and_then(Difference::change).unwrap_or(Change::Modified),
        why,
        count,
    };
    counts.into_iter().map(line).collect()
}

/// Those that are still there, as far as the journal knows.
fn runs_later(journal: &Journal, net: &Net<'_>, call: Option<&Call>) -> Vec<Planted> {
    let mut all: BTreeMap<&PathBuf, Vec<String>> = BTreeMap::new();
    for (path, by, is_followed) in &journal.runs_later {
        let is_there = |own: &Difference<'_>| own.change().is_some() && !own.after.is_absent();
        if call.is_none_or(|call| by.contains(call))
            && (!is_followed || net.at(path).is_some_and(is_there))
        {
            all.entry(path).or_default().extend(by.iter().map(|call| call.id.clone()));
        }
    }
    all.into_iter().map(|(path, calls)| Planted { path: text(path), calls }).collect()
}
