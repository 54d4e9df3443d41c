//! `audit last`, `query` and `search`, and a record in words.

use std::io::{self, BufWriter, Write};
use std::time::Duration;

use anyhow::Result;
use bailiff_ledger::{Error, Filter, Record};
use serde_json::Value;

use crate::cli::Listing;
use crate::terminal::{OutputClosed, clip, exact_stdout, inert};

const POLL: Duration = Duration::from_millis(200);

pub fn list(mut filter: Filter, listing: &Listing) -> Result<()> {
    let (reader, mut out) = (crate::client::Records::open()?, BufWriter::new(exact_stdout()));
    loop {
        let mut shown = None;
        let outcome = reader.query_onward(&filter, |record| {
            shown = Some(record.seq);
            show(&mut out, &record, listing.json)
        })?;
        let next = match outcome {
            Err(Error::Output(error)) => return Err(OutputClosed(error).into()),
            // A daemon has started on a ledger that was being read without locks.
            Err(Error::Changed) if listing.follow => shown.map(|seq| seq + 1),
            outcome => Some(outcome?),
        };
        out.flush().map_err(OutputClosed)?;
        if !listing.follow {
            return Ok(());
        }
        if next.is_some() {
            (filter.from, filter.last) = (next, None);
        }
        std::thread::sleep(POLL);
    }
}

fn show(out: &mut impl Write, record: &Record, json: bool) -> io::Result<()> {
    if json {
        return writeln!(out, "{}", record.leaf);
    }
    let record = record.json().map_err(io::Error::other)?;
    let time = text(&record, "time").get(..19).unwrap_or_default();
    let [kind, decision] = ["kind", "decision"].map(|key| text(&record, key));
    let seq = record["seq"].to_string();
    let line =
        format!("{seq:>6} {time}Z {kind:7} {decision:5} {}{}", deed(&record), labels(&record));
    writeln!(out, "{}", inert(&line))
}

pub fn text<'a>(record: &'a Value, key: &str) -> &'a str {
    record[key].as_str().unwrap_or_default()
}

/// What was done, in a word.
pub fn verb(record: &Value) -> &str {
    let verbs: &[_] = match text(record, "kind") {
        "result" => &["status"],
        "approval" => &["event"],
        // Its `op` would pass for an effect that was allowed.
        "alert" => &["alert"],
        _ => &["op", "tool", "event", "cause", "alert", "status"],
    };
    verbs.iter().find_map(|key| record[key].as_str()).unwrap_or(text(record, "kind"))
}

/// What was done to what, such as `read /home/dev/.env`.
pub fn deed(record: &Value) -> String {
    let target = clip(text(record, "target"), 200);
    let mut deed = format!("{} {target}", verb(record)).trim_end().to_owned();
    deed.extend(record["destination"].as_str().map(|to| format!(" -> {}", clip(to, 200))));
    deed.extend(record["host"].as_str().map(|host| format!(" ({host})")));
    deed.extend(record["lost"].as_u64().map(|lost| format!(" ({lost} events lost)")));
    deed.extend(record["count"].as_u64().map(|count| format!(" ({count} times)")));
    deed
}

fn labels(record: &Value) -> String {
    let is_routine = record["rule"] == "default" && record["decision"] == "allow";
    let labels = [
        ("imported", record["origin"]["format"].as_str()),
        ("rule", record["rule"].as_str().filter(|_| !is_routine)),
        ("enforced", (record["enforced"] == false && record["decision"] == "deny").then_some("no")),
        ("call", record["call_id"].as_str()),
        ("session", record["session"].as_str()),
    ];
    labels.iter().filter_map(|(label, value)| Some(format!("  {label}={}", (*value)?))).collect()
}

/// The record in one line that is safe to show, for a log that has its own time.
pub fn sentence(record: &Value) -> String {
    let lead = record["decision"].as_str().unwrap_or(text(record, "kind"));
    inert(&format!("{lead}: {}{}", deed(record), labels(record)))
}
