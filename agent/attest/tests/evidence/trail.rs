//! The evidence in a ledger, as one who has stolen the host key could change it.

use bailiff_attest::{Expected, FaultKind, Findings, KeyStore, Origin, Trail};
use bailiff_ledger::{Checks, Seen, check_bundle};
use serde_json::{Value, json};

use super::{identity, path, roots, sample};

struct Record {
    seq: u64,
    json: Value,
    root: [u8; 32],
    host_key: String,
}

/// The sample was bound, ran a session, had its keys rotated, and ran another.
fn ledger() -> (Vec<Record>, u64) {
    let mut records = Vec::new();
    let mut keep = |Seen { seq, leaf, root, host_key }: Seen<'_>| {
        let json = serde_json::from_slice(leaf).unwrap();
        records.push(Record { seq, json, root, host_key: host_key.to_owned() });
    };
    let checks = Checks { observer: Some(&mut keep), ..Checks::default() };
    let report = check_bundle(&path("bundle.tar"), checks).unwrap();
    assert_eq!(report.damage, None);
    (records, report.size)
}

fn check(change: impl FnOnce(&mut Vec<Record>)) -> Findings {
    check_part(false, change)
}

fn check_part(partial: bool, change: impl FnOnce(&mut Vec<Record>)) -> Findings {
    let ((mut records, size), mut trail) = (ledger(), Trail::default());
    change(&mut records);
    for Record { seq, json, root, host_key } in &records {
        trail.observe(*seq, json.to_string().as_bytes(), root, host_key);
    }
    let (binding, roots) = (identity("identity.json").tpm, roots());
    let (binding, roots) = (binding.as_ref(), Some(&roots));
    trail
        .finish(size, &Expected { binding, roots, partial, activated: true, ..Expected::default() })
}

fn last<'a>(records: &'a mut [Record], kind: &str) -> &'a mut Record {
    records.iter_mut().rfind(|record| record.json["kind"] == kind).unwrap()
}

#[track_caller]
fn assert_caught(kind: FaultKind, cause: &str, change: impl FnOnce(&mut Vec<Record>)) {
    let fault = check(change).fault.unwrap();
    assert!(fault.kind == kind && fault.detail.contains(cause), "{fault:?}");
}

#[test]
fn the_sample_is_sealed_to_its_end() {
    let findings = check(|_| {});
    assert_eq!((findings.fault, findings.binding), (None, KeyStore::Tpm));
    assert_eq!((findings.sealed + 1, findings.origin), (ledger().1, Some(Origin::Proven)));
    assert_eq!(findings.notices.len(), 1);
    assert!(findings.notices[0].contains("simulator"));
}

#[test]
fn other_records_do_not_fit_the_seals() {
    assert_caught(FaultKind::Seal, "rewritten", |all| last(all, "anchor").root[0] ^= 1);
    assert_caught(FaultKind::Seal, "rewritten", |all| last(all, "anchor").seq += 1);
    assert_caught(FaultKind::Seal, "not signed", |all| {
        last(all, "seal").json["checkpoint"] = "a\n1\nb\n".into();
    });
    assert_caught(FaultKind::Seal, "PCR values", |all| {
        all[2].json["quote"]["pcrs"]["0"] = "f".repeat(64).into();
    });
    assert_caught(FaultKind::Seal, "no anchor", |all| {
        let seq = last(all, "anchor").seq;
        all.retain(|record| record.seq != seq);
    });
}

#[test]
fn other_keys_do_not_fit_the_tpm() {
    let other: Value = serde_json::from_slice(&sample("other-identity.json")).unwrap();
    let key = other["host_key"].as_str().unwrap();
    assert_caught(FaultKind::Seal, "swapped key", |all| last(all, "anchor").host_key = key.into());
    assert_caught(FaultKind::Key, "swapped key", |all| all[0].json["host_key"] = key.into());
    assert_caught(FaultKind::Key, "another TPM claims", |all| {
        let record = &mut last(all, "identity").json;
        (record["host_key"], record["tpm"]) = (key.into(), other["tpm"].clone());
    });
}

#[test]
fn stripping_the_evidence_does_not_pass_for_a_pinned_tpm() {
    for kind in ["identity", "anchor", "seal"] {
        let strip = |all: &mut Vec<Record>| all.retain(|record| record.json["kind"] != kind);
        assert!(check_part(true, strip).fault.unwrap().detail.contains("none has sealed"));
    }
    let findings = check(|all| drop(all.pop()));
    assert!(findings.notices.iter().any(|notice| notice.contains("host key alone")));
}

#[test]
fn a_jump_in_the_counter_is_a_rollback_though_none_is_recorded() {
    assert_caught(FaultKind::Rollback, "older copy", |all| {
        last(all, "anchor").json["counter"] = u64::MAX.into();
    });
}

#[test]
fn pruned_anchors_and_a_later_format_are_said_to_be_unchecked() {
    for findings in [
        check_part(true, |all| drop(all.drain(6..9))),
        check(|all| last(all, "seal").json = json!({ "kind": "seal", "format": 2 })),
    ] {
        assert_eq!(findings.fault, None);
        assert!(findings.notices.last().unwrap().starts_with("1 records of TPM evidence"));
    }
}
