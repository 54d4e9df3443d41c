//! A report for a person.

use bailiff_changes::Change;
use bailiff_changes::report::{Counts, Report, Row};
use bailiff_changes::state::Passed;
use bailiff_terminal::{clip, inert, quote};

use super::words::{self, command, count, counts, short, some};

const MAX_CALLS: usize = 8;
const MAX_RULES: usize = 4;
const TARGET_CHARS: usize = 60;
/// A longer name sticks out, and does not push every other row's columns along.
const NAME_COLUMN: usize = 48;

pub fn screen(report: &Report) -> Vec<String> {
    let Report { session, agent, workspace, .. } = report;
    let call = report.call.as_ref().map(|call| format!("call {call} of ")).unwrap_or_default();
    let totals = if report.totals == Counts::default() {
        "no file changed".into()
    } else {
        counts(report.totals)
    };
    let mut lines = vec![format!("{call}session {session} ({agent}) in {workspace}: {totals}")];

    let cells = Vec::from_iter(report.rows.iter().map(|row| cells(row, workspace)));
    let width = |column: usize| {
        cells.iter().map(|row| row[column].chars().count()).filter(|it| *it <= NAME_COLUMN).max()
    };
    let [name, size] = [1, 2].map(|column| width(column).unwrap_or(0));
    let mut rows = Vec::from_iter(
        cells.iter().map(|[a, b, c, d]| format!("  {a:8}  {b:name$}  {c:size$}  {d}")),
    );
    rows.extend(
        (report.more > 0).then(|| format!("  and {} more; --all lists every one", report.more)),
    );

    let shown = &report.calls[report.calls.len().saturating_sub(MAX_CALLS)..];
    let id = shown.iter().map(|call| call.id.chars().count()).max().unwrap_or(0);
    let target = |target: &str| {
        clip(
            &short(target, workspace).split_whitespace().collect::<Vec<_>>().join(" "),
            TARGET_CHARS,
        )
    };
    let calls = shown
        .iter()
        .map(|call| format!("  {:id$}  {}  {}", call.id, call.tool, target(&call.target)));

    let mut next = Vec::new();
    if !report.rows.is_empty() {
        let undo = report.call.as_ref().map_or("CALL".into(), |call| quote(call));
        next.push(format!(
            "--diff shows the patch, and {} takes a call back.",
            command(&format!("undo {undo}"))
        ));
    }
    for part in
        [rows, calls.collect(), facts(report), next].into_iter().filter(|part| !part.is_empty())
    {
        lines.push(String::new());
        lines.extend(part.iter().map(|line| line.trim_end().to_owned()));
    }
    lines
}

fn cells(row: &Row, workspace: &str) -> [String; 4] {
    let name = |path: &str| inert(&short(path, workspace)) + if row.directory { "/" } else { "" };
    let name =
        row.from.as_ref().map(|from| name(from) + " -> ").unwrap_or_default() + &name(&row.path);
    let lines = [("+", row.added), ("-", row.removed)].into_iter();
    let lines =
        lines.filter_map(|(sign, lines)| Some(format!("{sign}{}", lines.filter(|it| *it > 0)?)));
    let mut size = Vec::from_iter(lines);
    size.extend(row.mode.as_ref().map(|[old, new]| format!("mode {old} -> {new}")));
    size.extend(row.secret.then(|| "secret".into()));
    size.extend(row.unkept.as_ref().map(|_| "not kept".into()));
    let folded = row.folded.map(Counts::each).unwrap_or_default();
    size.extend(row.folded.map(|all| match &folded[..] {
        [(_, files)] => count(*files, "file"),
        _ => counts(all),
    }));
    let by = match &row.calls[..] {
        [] => "no call".into(),
        [only] => only.clone(),
        [.., last] => format!("{last} and others"),
    };
    let is_mixed = folded.len() > 1 && row.change == Change::Modified;
    [if is_mixed { "changed" } else { row.change.as_str() }.into(), name, size.join(" "), by]
}

fn in_call(call: Option<&String>) -> String {
    call.map(|call| format!(" in {call}")).unwrap_or_default()
}

fn hosts(report: &Report) -> Option<String> {
    let all = report.hosts.iter().map(|host| host.host.clone());
    (!report.hosts.is_empty()).then(|| some(all, report.hosts.len() as u64))
}

fn planted(report: &Report) -> Option<String> {
    let all = report
        .runs_later
        .iter()
        .map(|it| short(&it.path, &report.workspace) + &in_call(it.calls.last()));
    (!report.runs_later.is_empty()).then(|| some(all, report.runs_later.len() as u64))
}

fn unkept(report: &Report) -> impl Iterator<Item = String> {
    report.unkept.iter().map(|unkept| {
        let paths = unkept.examples.iter().map(|path| short(path, &report.workspace));
        format!("{} ({})", some(paths, unkept.count), unkept.why)
    })
}

fn facts(report: &Report) -> Vec<String> {
    let mut denials = Vec::from_iter(report.denials.iter().take(MAX_RULES).map(|denial| {
        let more = if denial.count > 1 {
            format!(", and {} more", denial.count - 1)
        } else {
            String::new()
        };
        let what = denial.what.replace(&format!("{}/", report.workspace), "");
        format!(
            "{}{}{more} (rule {})",
            clip(&what, TARGET_CHARS),
            in_call(denial.call.as_ref()),
            denial.rule
        )
    }));
    let others = report.denials.len().saturating_sub(MAX_RULES) as u64;
    denials.extend((others > 0).then(|| format!("more, by {}", count(others, "other rule"))));
    let sections = [
        ("runs later", Vec::from_iter(planted(report))),
        ("denied", denials),
        ("reached", Vec::from_iter(hosts(report))),
        (
            "not kept",
            unkept(report).chain(words::passed(&report.passed, &report.workspace)).collect(),
        ),
        ("warning", report.gaps.clone()),
    ];
    let labelled = |(label, lines): (&'static str, Vec<String>)| {
        lines.into_iter().map(move |line| format!("{label:10}  {line}"))
    };
    sections.into_iter().flat_map(labelled).collect()
}

/// A few lines, or none if there is nothing to tell.
pub fn summary(report: &Report) -> Vec<String> {
    let mut facts = Vec::from_iter(
        (report.totals != Counts::default()).then(|| format!("files: {}", counts(report.totals))),
    );
    let remade =
        report.passed.iter().filter(|line| line.why == Passed::Remade).flat_map(|line| &line.path);
    let remade = Vec::from_iter(remade.map(|path| short(path, &report.workspace) + "/"));
    facts.extend(
        (!remade.is_empty())
            .then(|| format!("wrote in {}", some(remade.clone(), remade.len() as u64))),
    );
    facts.extend(hosts(report).map(|hosts| format!("reached {hosts}")));
    let denials = report.denials.iter().map(|denial| denial.count).sum();
    facts.extend((denials > 0).then(|| count(denials, "denial")));
    if facts.is_empty() && report.runs_later.is_empty() {
        return Vec::new();
    }
    let session = &report.session;
    let mut lines = Vec::from_iter((!facts.is_empty()).then(|| facts.join("; ")));
    lines.extend(planted(report).map(|planted| format!("runs later: {planted}")));
    lines.extend(unkept(report).take(2).map(|unkept| format!("not kept: {unkept}")));
    let undo = format!(", and {} takes it back", command(&format!("undo --session {session}")));
    let undo = if report.totals == Counts::default() { "" } else { &undo };
    lines.push(format!("{} shows more{undo}.", command(&format!("changes {session}"))));
    lines
}
