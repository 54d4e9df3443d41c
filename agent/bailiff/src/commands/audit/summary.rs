//! `audit summary`. Counts come from the index; only sessions, calls and denials are read.

use std::collections::BTreeMap;

use anyhow::Result;
use bailiff_exchange::report::each_objection;
use bailiff_ledger::{Filter, Reader};
use bailiff_record::Body;
use serde::Serialize;
use serde_json::{Map, Value, json};

use super::report::{name, section};
use super::text;
use bailiff_terminal::{print, table};

const KINDS: [&str; 9] =
    ["call", "exec", "file", "connect", "guard", "request", "approval", "alert", "gap"];
const DECISIONS: [&str; 4] = ["allow", "warn", "ask", "deny"];
const ROWS_SHOWN: usize = 10;

/// `filter` with one more condition. `None` if it already asks for something else.
fn and(
    filter: &Filter,
    member: fn(&mut Filter) -> &mut Option<String>,
    value: &str,
) -> Option<Filter> {
    let mut narrower = filter.clone();
    member(&mut narrower)
        .replace(value.to_owned())
        .is_none_or(|own| own == value)
        .then_some(narrower)
}

#[derive(Serialize)]
struct Session {
    #[serde(skip)]
    seq: Option<u64>,
    session: String,
    agent: Option<String>,
    started: Option<jiff::Timestamp>,
    command: Option<String>,
    calls: u64,
}

/// Oldest first. One that was imported or ungoverned, or whose start is pruned, is known by its calls.
fn sessions(reader: &Reader, filter: &Filter) -> Result<Vec<Session>> {
    let mut sessions = BTreeMap::new();
    for filter in
        ["session", "call"].iter().filter_map(|kind| and(filter, |filter| &mut filter.kind, kind))
    {
        reader.each(&filter, |record| {
            let Some(id) = record.session.clone() else { return };
            let session = sessions.entry(id.clone()).or_insert_with(|| Session {
                seq: record.seq,
                session: id,
                agent: record.agent().map(str::to_owned),
                started: record.time,
                command: record.session_start().and(record.target.clone()),
                calls: 0,
            });
            session.calls += u64::from(matches!(record.body, Body::Call(_)));
        })?;
    }
    let mut sessions = Vec::from_iter(sessions.into_values());
    sessions.sort_by_key(|session| session.seq);
    Ok(sessions)
}

fn gather(reader: &Reader, filter: &Filter) -> Result<Value> {
    let counts = |names: &[&str], member| -> Result<Map<_, _>> {
        let count = |name: &&str| {
            let count = and(filter, member, name).map_or(Ok(0), |filter| reader.count(&filter))?;
            Ok(((*name).to_owned(), count.into()))
        };
        names.iter().map(count).collect()
    };
    let time = |filter: Filter| {
        let mut time = None;
        reader.each(&filter, |record| time = record.time).map(|()| time)
    };
    let mut rules = BTreeMap::<_, u64>::new();
    each_objection(reader, filter, |record| {
        let (outcome, times) = (record.outcome(), record.times());
        if outcome.is_stopped() || outcome.is_unenforced() {
            *rules.entry((record.rule, outcome.is_stopped())).or_default() += times;
        }
    })?;
    let mut rules = Vec::from_iter(rules);
    rules.sort_by_key(|(_, count)| std::cmp::Reverse(*count));
    let denials = rules.iter().map(
        |((rule, enforced), count)| json!({ "rule": rule, "enforced": enforced, "count": count }),
    );
    Ok(json!({
        "records": reader.count(filter)?,
        "first": time(Filter { first: Some(1), ..filter.clone() })?,
        "last": time(Filter { last: Some(1), ..filter.clone() })?,
        "kinds": counts(&KINDS, |filter| &mut filter.kind)?,
        "decisions": counts(&DECISIONS, |filter| &mut filter.decision)?,
        "denials": Value::from_iter(denials),
        "sessions": sessions(reader, filter)?,
        "ledger": reader.extent()?,
        "signer": reader.verifier_key()?,
    }))
}

pub fn summary(filter: &Filter, json: bool) -> Result<()> {
    let summary = gather(&super::reader()?, filter)?;
    if json {
        return Ok(print(summary)?);
    }
    let second = |row: &Value, member| {
        text(row, member).get(..19).map_or("-".into(), |time| format!("{time}Z"))
    };
    let counts = |member: &str| {
        let counts =
            summary[member].as_object().into_iter().flatten().filter(|(_, count)| **count != 0);
        let counts = Vec::from_iter(counts.map(|(name, count)| format!("{count} {name}")));
        if counts.is_empty() { "none".to_owned() } else { counts.join(", ") }
    };
    let [denials, sessions] = ["denials", "sessions"]
        .map(|member| summary[member].as_array().map_or(&[][..], Vec::as_slice));
    let mut rows = vec![
        (
            "records",
            format!(
                "{}, from {} to {}",
                summary["records"],
                second(&summary, "first"),
                second(&summary, "last")
            ),
        ),
        ("sessions", sessions.len().to_string()),
        ("kinds", counts("kinds")),
        ("decisions", counts("decisions")),
        ("signer", format!("{} (`audit verify` checks it)", text(&summary, "signer"))),
    ];
    if summary["ledger"]["first"] != 0 {
        rows.insert(1, ("pruned", format!("those before record {}", summary["ledger"]["first"])));
    }
    table(&Vec::from_iter(rows.into_iter().map(|(label, value)| vec![label.to_owned(), value])))?;
    section(
        &["DENIED BY", "TIMES", "ENFORCED"],
        &denials[..denials.len().min(ROWS_SHOWN)],
        |row| {
            vec![
                name(row, "rule"),
                row["count"].to_string(),
                if row["enforced"] == true { "yes" } else { "no" }.into(),
            ]
        },
    )?;
    section(
        &["LATEST SESSIONS", "AGENT", "STARTED", "CALLS", "COMMAND"],
        &sessions[sessions.len().saturating_sub(ROWS_SHOWN)..],
        |row| {
            vec![
                name(row, "session"),
                name(row, "agent"),
                second(row, "started"),
                row["calls"].to_string(),
                name(row, "command"),
            ]
        },
    )
}
