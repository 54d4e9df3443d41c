//! A record in words.

use bailiff_ledger::{Error, Reader, Record};
use bailiff_terminal::{clip, inert};
use serde_json::Value;

use crate::export::ocsf;

/// A member that is text, or nothing.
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

/// What decided it, and whose it was.
pub fn labels(record: &Value) -> String {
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

/// The name of the ledger's first key, which no rotation changes.
pub fn host_name(reader: &Reader) -> Result<String, Error> {
    Ok(reader.host_keys()?.first().map(|key| key.name().to_owned()).unwrap_or_default())
}

/// The record as one OCSF event.
pub fn ocsf_line(record: &Record, host: &str) -> Result<String, Error> {
    Ok(ocsf::event(record, host, &sentence(&record.json()?))?.to_string())
}
