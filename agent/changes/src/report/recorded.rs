//! The parts of a report that the ledger has: the hosts, the denials, and what each call was.

use std::collections::BTreeMap;

use anyhow::{Result, ensure};
use bailiff_ledger::{Filter, Reader};
use bailiff_record::{Body, Record};
use bailiff_terminal::clip;
use serde::{Deserialize, Serialize};

use super::Report;

/// Only the newest so many connections, and as many denials, are read.
const MAX_READ: u64 = 5000;
const MAX_CALLS: usize = 100;
const MAX_TARGET_CHARS: usize = 300;

#[derive(Debug, Serialize, Deserialize)]
pub struct CallLine {
    pub id: String,
    /// The number of its record.
    pub seq: Option<u64>,
    /// `undo` for an undo.
    pub tool: String,
    pub target: String,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Host {
    /// Its name if the session looked one up, and its port.
    pub host: String,
    pub count: u64,
}

/// All that one rule stopped.
#[derive(Debug, Serialize, Deserialize)]
pub struct Denial {
    pub rule: String,
    pub count: u64,
    /// The last of it.
    pub what: String,
    pub call: Option<String>,
}

/// With `only`, what processes did as another user is left out.
pub fn add(report: &mut Report, reader: &Reader, only: Option<u32>) -> Result<()> {
    let within = Filter {
        session: Some(report.session.clone()),
        call_id: report.call.clone(),
        ..Filter::default()
    };
    let mut is_partial = false;
    let mut read = |filter: Filter, each: &mut dyn FnMut(Record)| {
        let mut count = 0;
        let outcome = reader.each(&Filter { last: Some(MAX_READ), ..filter }, |record| {
            count += 1;
            let actor = record.body.effect().and_then(|effect| effect.uid);
            if only.zip(actor).is_none_or(|(only, actor)| only == actor) {
                each(record);
            }
        });
        is_partial |= count == MAX_READ;
        outcome
    };

    let mut hosts: BTreeMap<String, u64> = BTreeMap::new();
    read(Filter { kind: Some("connect".into()), ..within.clone() }, &mut |record| {
        let Body::Connect(effect) = &record.body else { return };
        let port = record.target().parse::<std::net::SocketAddr>().map(|address| address.port());
        if let (Ok(port), false) = (port, record.outcome().is_stopped() || effect.trial) {
            let host = effect
                .host
                .as_ref()
                .map_or(record.target().into(), |name| format!("{name}:{port}"));
            *hosts.entry(host).or_default() += record.times();
        }
    })?;
    report.hosts = hosts.into_iter().map(|(host, count)| Host { host, count }).collect();
    report.hosts.sort_by_key(|host| std::cmp::Reverse(host.count));

    let mut denials: BTreeMap<String, Denial> = BTreeMap::new();
    for decision in ["deny", "ask"] {
        read(Filter { decision: Some(decision.into()), ..within.clone() }, &mut |record| {
            if record.outcome().is_stopped() {
                let rule = record.rule().to_owned();
                let count = denials.get(&rule).map_or(0, |earlier| earlier.count) + record.times();
                let what = format!("{} {}", verb(&record), clip(record.target(), MAX_TARGET_CHARS));
                denials.insert(rule.clone(), Denial { rule, count, what, call: record.call_id });
            }
        })?;
    }
    report.denials = denials.into_values().collect();
    report.gaps.extend(
        is_partial
            .then(|| format!("only the newest {MAX_READ} connections and denials are counted")),
    );

    Ok(())
}

/// What the calls that it names were. It fails if the report is about a call that never was.
pub fn add_calls(report: &mut Report, reader: &Reader) -> Result<()> {
    let within = Filter { session: Some(report.session.clone()), ..Filter::default() };
    let mut ids = Vec::from_iter(&report.call);
    for id in report.rows.iter().flat_map(|row| &row.calls) {
        ids.extend((ids.len() < MAX_CALLS && !ids.contains(&id)).then_some(id));
    }
    for id in ids {
        let mut found = None;
        for kind in ["call", "undo"] {
            let filter = Filter {
                call_id: Some(id.clone()),
                kind: Some(kind.into()),
                last: Some(1),
                ..within.clone()
            };
            if found.is_none() {
                reader.each(&filter, |record| found = Some(record))?;
            }
        }
        report.calls.extend(found.map(|record| CallLine {
            id: id.clone(),
            seq: record.seq,
            tool: verb(&record),
            target: clip(record.target(), MAX_TARGET_CHARS),
        }));
    }
    report.calls.sort_by_key(|call| call.seq);
    let is_known = !report.calls.is_empty() || !report.rows.is_empty();
    if let Some(id) = &report.call {
        ensure!(
            is_known,
            "session {} has no call `{}`",
            report.session,
            clip(id, MAX_TARGET_CHARS)
        );
    }
    Ok(())
}

fn verb(record: &Record) -> String {
    let op = record.body.effect().and_then(|effect| effect.op.as_ref()).map(|op| op.as_str());
    let tool = if let Body::Call(call) = &record.body { call.tool.as_deref() } else { None };
    op.or(tool).unwrap_or(record.kind()).to_owned()
}
