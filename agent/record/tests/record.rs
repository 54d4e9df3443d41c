//! Records are written back as they were stored, and each has one outcome.
#![allow(clippy::unwrap_used, reason = "helpers of tests")]

use bailiff_record::{Body, Decision, Layout, Op, Outcome, Record};

/// One record of each shape that the conformance suite got from the last daemon that wrote loose JSON.
const REAL: &str = include_str!("data/daemon.jsonl");

fn parse(line: &str) -> Record {
    line.parse().unwrap()
}

#[test]
fn real_records_come_back_byte_for_byte() {
    assert!(REAL.lines().count() > 150);
    REAL.lines().for_each(|line| assert_eq!(parse(line).to_string(), line));
}

/// With no layout to go by, the fields alone must give the same bytes, as they do for a writer.
#[test]
fn the_fields_hold_every_member_that_bailiff_writes_in_its_order() {
    for line in REAL.lines() {
        let record = Record { layout: Layout::default(), ..parse(line) };
        if !record.is_imported() || matches!(record.body, Body::Import(_)) {
            assert_eq!(record.to_string(), line);
        }
    }
}

#[test]
fn what_is_unknown_or_of_another_type_stays_in_its_place() {
    for line in [
        r#"{}"#,
        r#"{"kind":7,"seq":-1,"time":"2026-01-01T01:00:00+01:00"}"#,
        r#"{"seq":1,"kind":"quarantine","files":[{"a":1e400}],"decision":"quarantine"}"#,
        r#"{"new":null,"kind":"file","pid":"7","masked":false,"op":"chmod","uid":4294967296,"own":true}"#,
        r#"{"kind":"file","pid":1,"pid":2,"kind":"exec","a\"b":"\u0000\n"}"#,
        r#"{"kind":"call","own":[],"categories":[1],"duration_ms":2.50,"cost_usd":0.30000000000000004}"#,
        r#"{"kind":"call","r6":{"result":{"why":1,"status":"blocked"},"new":{},"role":null},"trial":true}"#,
        r#"{"kind":"gap","lost":"many","since":"yesterday","origin":null}"#,
    ] {
        assert_eq!(parse(line).to_string(), line);
    }
    let Body::File(file) = parse(r#"{"kind":"file","pid":"7","op":"chmod","uid":5}"#).body else {
        panic!("not a file's record")
    };
    assert_eq!((file.pid, file.uid, file.op), (None, Some(5), Some(Op::Other("chmod".into()))));
}

#[test]
fn a_changed_field_keeps_its_place_and_a_new_one_follows() {
    let mut record = parse(r#"{"target":"a","x":1,"kind":"file","rule":"r"}"#);
    (record.target, record.rule, record.decision) = (Some("b".into()), None, Some(Decision::Deny));
    assert_eq!(record.to_string(), r#"{"target":"b","x":1,"kind":"file","decision":"deny"}"#);
}

#[test]
fn only_what_is_no_object_is_refused() {
    for text in ["", "[]", "7", "{", r#"{"kind":"file"} x"#] {
        assert!(text.parse::<Record>().is_err(), "{text}");
    }
    let deep = format!(
        r#"{{"kind":"call","r6":{}1{}}}"#,
        r#"{"role":"#.repeat(99_999),
        "}".repeat(99_999)
    );
    assert_eq!(parse(&deep).to_string(), deep);
}

#[test]
fn each_record_has_one_outcome() {
    use Outcome::*;
    let [pending, refused] = ["pending", "blocked"]
        .map(|status| format!(r#""enforced":true,"r6":{{"result":{{"status":"{status}"}}}}"#));
    for (kind, decision, members, outcome) in [
        ("file", "allow", r#""op":"read""#, Allowed),
        ("file", "warn", r#""op":"read""#, Warned),
        ("file", "allow", r#""approved":true"#, Approved),
        ("file", "deny", r#""enforced":true"#, Blocked),
        ("guard", "deny", r#""enforced":true"#, Blocked),
        ("file", "deny", r#""enforced":true,"masked":true"#, Masked),
        ("file", "ask", r#""enforced":true"#, Unapproved),
        ("exec", "deny", r#""enforced":false"#, WouldBlock),
        ("file", "deny", r#""enforced":false,"trial":true"#, WouldBlock),
        ("connect", "ask", r#""enforced":false"#, WouldAsk),
        ("call", "deny", &refused, Blocked),
        ("call", "ask", &pending, Asked),
        ("call", "ask", &refused, Unapproved),
        ("call", "ask", &format!(r#"{pending},"approved":true"#), Approved),
        ("call", "allow", &format!(r#"{pending},"auto_approved":true"#), Approved),
        ("call", "allow", &format!(r#"{pending},"trial":{{"decision":"deny"}}"#), Allowed),
        ("call", "deny", r#""enforced":false"#, WouldBlock),
        ("call", "deny", r#""status":"blocked","origin":{}"#, Blocked),
        ("later", "deny", r#""enforced":false"#, WouldBlock),
        ("file", "quarantine", r#""enforced":true"#, NoVerdict),
    ] {
        let line = format!(r#"{{"kind":"{kind}","decision":"{decision}",{members}}}"#);
        assert_eq!(parse(&line).outcome(), outcome, "{line}");
        assert_eq!(serde_json::json!(outcome), outcome.as_str());
    }
    // What these are about has a record of its own.
    for line in [r#"{"kind":"result","status":"blocked"}"#, r#"{"kind":"alert","blocked":true}"#] {
        assert_eq!(parse(line).outcome(), NoVerdict);
    }
}
