use bailiff_policy::{Policy, Source};
use serde_json::{Value, json};

use super::assess::{self, Integrity, Report, Scope};
use super::controls::Strength;
use super::gather::Period;
use super::html;

fn typed(record: &Value) -> bailiff_record::Record {
    record.to_string().parse().unwrap()
}

fn call() -> Value {
    json!({ "kind": "call", "decision": "allow" })
}

/// One session of the agent `coder` for each policy, with these records in each.
fn report(policies: &[&str], records: &[Value]) -> Report {
    let mut period = Period::default();
    for (index, text) in policies.iter().enumerate() {
        let policy = Policy::parse(Source { origin: "p".into(), text: (*text).into() }).unwrap();
        let start = json!({ "kind": "session", "agent": "coder", "policy": policy.hash() });
        for (seq, mut record) in [start].into_iter().chain(records.to_vec()).enumerate() {
            (record["seq"], record["session"]) = (seq.into(), index.to_string().into());
            let record = typed(&record);
            if seq == 0 {
                period.note_session(&record);
            }
            period.note(&record);
        }
        period.note_policy(
            &typed(&json!({ "kind": "policy", "hash": policy.hash() })),
            json!(policy),
        );
    }
    assess::report(&period, Scope::default(), Integrity::default())
}

/// A letter for each risk in turn: enforced, partial, recorded only, or `-`.
fn statuses(policies: &[&str], records: &[Value]) -> String {
    let letter = |risk: &assess::Assessment| match risk.status {
        Strength::Enforced => 'E',
        Strength::Partial => 'P',
        Strength::RecordedOnly => 'R',
        Strength::Uncovered => '-',
    };
    report(policies, records).risks.iter().map(letter).collect()
}

#[test]
fn presets_cover_only_what_their_rules_are_about() {
    for (preset, expected) in [
        ("permissive", "----------"),
        ("audit-only", "-RR--R----"),
        ("safety", "-EE--R----"),
        ("workspace", "-EE--R--E-"),
        ("strict", "-EEE------"),
    ] {
        assert_eq!(statuses(&[&format!("preset: {preset}")], &[call()]), expected, "{preset}");
    }
    assert_eq!(statuses(&[], &[]), "----------");
}

#[test]
fn each_setting_counts_against_its_risks() {
    for (setting, expected) in [
        ("rules: {id: a, decision: deny, match: {intents: data_exfiltration}}", "E---------"),
        ("rules: {id: a, decision: deny, match: {categories: network}}", "---E------"),
        ("rules: {id: a, decision: deny, match: {hosts: bad.test}}", "-E--------"),
        ("rules: {id: a, decision: deny, match: {programs: nc}}", "----E-----"),
        ("rules: {id: a, decision: deny, match: {paths: '**/MEMORY.md'}}", "-----E----"),
        ("rules: {id: a, decision: deny, match: {tools: []}}", "----------"),
        (
            "rules: {id: a, decision: deny, match: {tools: Task, timeWindow: {allowedHours: [1, 2]}}}",
            "-P--------",
        ),
        ("defaultPolicy: deny", "-E-E------"),
        ("scanner: block", "--E-------"),
        ("scanner: flag", "--R-------"),
        ("mode: gate-writes", "-E------E-"),
        ("agents: {'co*r': {rate_limit: 5/hour}}", "-------E--"),
        (
            "agents: {other: {rate_limit: 5/hour, ring: 2, resource_limits: {memory: 1G}}}",
            "----------",
        ),
        ("agents: {coder: {resource_limits: {memory: 1G}}}", "-------E--"),
        ("resource_limits: {processes: 9}", "-------E--"),
        ("circuitBreaker: {freezeAfterDenials: 5/minute}", "-------E-E"),
        ("rings: {default: 1}", "----E---EE"),
        ("roles: {default: trusted}", "----------"),
    ] {
        let policy = format!("preset: permissive\nenforce: true\n{setting}");
        assert_eq!(statuses(&[&policy], &[call()]), expected, "{setting}");
    }
}

#[test]
fn what_did_not_hold_everywhere_is_not_called_enforced() {
    assert_eq!(statuses(&["preset: safety", "preset: permissive"], &[call()]), "-PP--R----");
    let gated = "preset: permissive\nenforce: true\nmode: gate-all\nscanner: block";
    assert_eq!(statuses(&[gated], &[]), "----------", "no hook reported");
}

#[test]
fn a_trial_is_no_second_effect_and_what_lacked_its_approval_was_blocked() {
    let effect = |decision, enforced, trial| json!({ "kind": "file", "decision": decision, "enforced": enforced, "trial": trial, "rule": "deny-secret-files" });
    let records =
        [effect("deny", false, true), effect("deny", true, false), effect("ask", true, false)];
    let report = report(&["preset: safety"], &records);
    let rule = report.risks[2].rules.iter().find(|rule| rule.id == "deny-secret-files").unwrap();
    assert_eq!((rule.evidence.blocked, rule.evidence.asked, rule.evidence.flagged), (2, 0, 1));
    assert_eq!(report.totals.effects, 2);
}

#[test]
fn evidence_is_counted_and_stays_text() {
    let target = "/<script>alert(1)</script>\u{202e}/.env";
    let denial = json!({ "kind": "file", "op": "read", "target": target, "decision": "deny", "enforced": true, "rule": "deny-secret-files" });
    let (mut folded, mut imported) = (denial.clone(), denial.clone());
    (folded["count"], imported["origin"]) = (40.into(), json!({}));
    let report = report(&["preset: safety"; 2], &[denial, folded, imported]);
    let rule = report.risks[2].rules.iter().find(|rule| rule.id == "deny-secret-files").unwrap();
    assert_eq!((rule.evidence.blocked, rule.evidence.examples.len(), rule.sessions), (82, 3, 2));
    assert_eq!(report.totals.imported_records, 2);
    let page = html::page(&report);
    assert!(page.contains(r"/&lt;script&gt;alert(1)&lt;/script&gt;\u{202e}/.env"));
    assert!(!page.contains("<script") && !page.contains("://"));
}
