use std::path::PathBuf;

use ed25519_dalek::{Signer, SigningKey};
use sha2::{Digest, Sha256};

use super::*;

pub fn samples() -> PathBuf {
    let usual = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared");
    std::env::var_os("BAILIFF_SAMPLES").map_or(usual, Into::into).join("data")
}

/// Session `a:b`, with so many calls in each run of the plugin. One target ends in half a pair.
fn storage(runs: &[u64]) -> TempDir {
    let dir = TempDir::new().unwrap();
    let (mut log, mut previous, mut session) = (String::new(), "genesis".to_owned(), Value::Null);
    for (run, &calls) in (1..).zip(runs) {
        let key = SigningKey::from_bytes(&[run; 32]);
        let public = hex::encode(key.verifying_key().as_bytes());
        for index in 0..calls {
            let record = json!({
                "recordId": format!("audit:{run}{index}"), "r6RequestId": format!("r6:{run}{index}"),
                "timestamp": "2026-03-04T15:00:00.000Z", "tool": "Bash", "category": "command",
                "target": format!("echo {index} HALF"), "result": { "status": "success", "durationMs": 1.5 },
                "provenance": { "sessionId": "a:b", "actionIndex": index, "prevRecordHash": previous },
            });
            let record = record.to_string().replace("HALF", r"\ud83d...");
            let signature = hex::encode(key.sign(record.as_bytes()).to_bytes());
            let line = format!(
                r#"{},"signature":"{signature}","signingKeyId":"{}"}}"#,
                &record[..record.len() - 1],
                &public[32..]
            );
            previous = hex::encode(&Sha256::digest(&line)[..8]);
            log += &(line + "\n");
        }
        session = json!({
            "actionIndex": calls, "toolCounts": if calls > 0 { json!({ "Bash": calls }) } else { json!({}) },
            "lastR6Id": calls.checked_sub(1).map(|last| format!("r6:{run}{last}")),
            "signingPublicKeyHex": format!("302a300506032b6570032100{public}"),
        });
    }
    for (name, text) in [("audit/a:b.jsonl", log), ("sessions/a:b.json", session.to_string())] {
        fs::create_dir(dir.path().join(name).parent().unwrap()).unwrap();
        fs::write(dir.path().join(name), text).unwrap();
    }
    dir
}

fn changed(runs: &[u64], change: impl Fn(&mut Vec<String>)) -> Option<(&'static str, Option<u64>)> {
    let dir = storage(runs);
    let log = dir.path().join("audit/a:b.jsonl");
    let mut lines = fs::read_to_string(&log).unwrap().lines().map(str::to_owned).collect();
    change(&mut lines);
    fs::write(log, lines.join("\r\n")).unwrap();
    first_problem(dir.path())
}

pub fn damage_that_its_own_verifier_passes_is_named() {
    let (findings, records) = read(storage(&[4]).path());
    assert_eq!((findings.records, findings.signed_records, findings.problems), (4, 4, vec![]));
    assert_eq!(records[0].entry.target.as_deref(), Some("echo 0 \u{fffd}..."));

    let edited = |line: &str| line.replace("echo", "true");
    let unsigned =
        |line: &str| format!("{}}}", edited(line).split(r#","signature""#).next().unwrap());
    let rekeyed = |line: &str| edited(line).replace(r#"KeyId":""#, r#"KeyId":"0"#);
    let restarted =
        |line: &str| rekeyed(line).replace(r#"Index":3"#, r#"Index":0"#).replace("r6:13", "r6:x");
    assert_eq!(changed(&[4], |_| ()), None);
    assert_eq!(changed(&[4], |lines| lines.truncate(3)), Some(("cut tail", Some(4))));
    assert_eq!(changed(&[4], Vec::clear), Some(("cut tail", Some(1))));
    for change in [&edited as &dyn Fn(&str) -> String, &unsigned, &rekeyed, &restarted] {
        assert_eq!(changed(&[4], |lines| lines[3] = change(&lines[3])), Some(("edit", Some(4))));
    }
    assert_eq!(changed(&[4], |lines| drop(lines.remove(1))), Some(("deletion", Some(2))));
    assert_eq!(changed(&[4], |lines| drop(lines.remove(0))), Some(("deletion", Some(1))));
    assert_eq!(changed(&[4], |lines| lines.swap(1, 2)), Some(("reordering", Some(2))));
    assert_eq!(changed(&[4], |lines| lines[3].truncate(50)), Some(("unreadable", Some(4))));
    assert_eq!(changed(&[4], |lines| lines.push(lines[3].clone())), Some(("reordering", Some(5))));
    for (file, name) in [("audit/a:b.jsonl", "deletion"), ("sessions/a:b.json", "session file")] {
        let dir = storage(&[4]);
        fs::remove_file(dir.path().join(file)).unwrap();
        assert_eq!(first_problem(dir.path()), Some((name, None)));
    }
}

pub fn a_restart_leaves_earlier_signatures_unchecked() {
    for (runs, signed) in [([3, 3], 3), ([3, 0], 0)] {
        let findings = read(storage(&runs).path()).0;
        assert_eq!((findings.signed_records, findings.problems), (signed, vec![]));
        assert!(findings.notices[0].contains("3 records are chained"));
    }
    assert_eq!(changed(&[3, 3], |lines| lines.truncate(3)), Some(("cut tail", Some(4))));
    assert_eq!(
        changed(&[3, 3], |lines| lines[0] = lines[0].replace("echo", "true")),
        Some(("edit", Some(2)))
    );
}

/// Equal but for rounding, with any further members in `found`.
fn agrees(found: &Value, expected: &Value) -> bool {
    match (found, expected) {
        (_, Value::Object(members)) => {
            members.iter().all(|(name, value)| agrees(&found[name], value))
        }
        (Value::Array(found), Value::Array(items)) => {
            found.len() == items.len() && found.iter().zip(items).all(|(a, b)| agrees(a, b))
        }
        (Value::Number(a), Value::Number(b)) => {
            (a.as_f64().unwrap() - b.as_f64().unwrap()).abs() < 1e-9
        }
        _ => found == expected,
    }
}

pub fn the_plugins_samples_give_its_own_figures() {
    for name in ["web4-storage", "web4-storage-edge"] {
        let expected = fs::read(samples().join(format!("{name}.expected.json"))).unwrap();
        let expected: Value = serde_json::from_slice(&expected).unwrap();
        let (findings, records) = read(&samples().join(name));
        let sessions = expected["sessions"].as_object().unwrap().values();
        let verified =
            sessions.map(|session| session["signatureStats"]["verified"].as_u64().unwrap());
        assert_eq!((findings.signed_records, findings.problems), (verified.sum(), vec![]));

        let (reader, _, _dir) =
            ledger(&Vec::from_iter(records.into_iter().map(|record| record.entry)));
        let report =
            bailiff_exchange::report::report(&reader, &Filter::default(), &jiff::tz::TimeZone::UTC)
                .unwrap();
        for (member, expected) in expected["report"].as_object().unwrap() {
            assert!(
                agrees(&report[member], expected),
                "{member}: {} is not {expected}",
                report[member]
            );
        }
    }
}

pub fn every_cut_of_a_sample_is_caught() {
    let (sample, dir) = (samples().join("web4-storage-edge"), TempDir::new().unwrap());
    let [log, session] = ["audit/restarted.jsonl", "sessions/restarted.json"];
    for name in [log, session] {
        fs::create_dir(dir.path().join(name).parent().unwrap()).unwrap();
        fs::write(dir.path().join(name), fs::read(sample.join(name)).unwrap()).unwrap();
    }
    assert_eq!(first_problem(dir.path()), None);
    let whole = fs::read_to_string(sample.join(log)).unwrap();
    for kept in 0..whole.lines().count() {
        fs::write(dir.path().join(log), String::from_iter(whole.split_inclusive('\n').take(kept)))
            .unwrap();
        assert_eq!(first_problem(dir.path()), Some(("cut tail", Some(kept as u64 + 1))));
    }
}
