use std::os::unix::fs::PermissionsExt;

use bailiff_ledger::{Error, MAX_CONTENT_BYTES, MAX_LEAF_BYTES};
use serde_json::json;

use super::*;

#[test]
fn a_leaf_has_its_members_in_order_and_none_is_shadowed() {
    let dir = TempDir::new().unwrap();
    let fields = json!({"pid": 7, "seq": 9, "_seq": 8, "sig": "x"}).as_object().unwrap().clone();
    let exec = Entry { target: Some("/bin/a\nb".into()), fields, ..entry("exec", "s") };
    Writer::open(dir.path()).unwrap().commit(&[exec]).unwrap();
    assert_eq!(
        query(dir.path(), &Filter::default())[0].leaf,
        r#"{"seq":0,"time":"2026-01-02T03:04:05.678Z","kind":"exec","session":"s","target":"/bin/a\nb","pid":7,"__seq":9,"_seq":8,"_sig":"x"}"#
    );
    for name in ["ledger.key", "ledger.db", "ledger.db-wal"] {
        assert_eq!(dir.path().join(name).metadata().unwrap().permissions().mode() & 0o777, 0o600);
    }
}

#[test]
fn a_session_gets_a_new_key_after_a_restart_or_when_forgotten() {
    let dir = sample();
    let key = verify(dir.path()).signer;
    let mut writer = Writer::open(dir.path()).unwrap();
    assert_eq!((writer.size(), writer.verifier_key()), (300, key));
    writer.commit(&[call("a", "1"), call("a", "2")]).unwrap();
    writer.forget_session("a");
    writer.commit(&[call("a", "3")]).unwrap();
    let keys = query(dir.path(), &Filter { kind: Some("key".into()), ..Filter::default() });
    assert_eq!(keys.iter().map(|record| record.seq).collect::<Vec<_>>(), [0, 150, 300, 303]);
    assert_eq!(intact(verify(dir.path())), (305, 7));
}

#[test]
fn restarts_at_the_edges_of_blocks() {
    let dir = TempDir::new().unwrap();
    for count in [0, 255, 1, 1, 255, 256, 1] {
        Writer::open(dir.path()).unwrap().commit(&vec![entry("file", "s"); count]).unwrap();
    }
    assert_eq!(intact(verify(dir.path())), (769, 0));
}

#[test]
fn a_second_writer_is_refused() {
    let dir = TempDir::new().unwrap();
    let first = Writer::open(dir.path()).unwrap();
    assert!(matches!(Writer::open(dir.path()), Err(Error::Locked(_))));
    drop(first);
    assert_eq!(Writer::open(dir.path()).unwrap().size(), 0);
}

#[test]
fn an_invalid_entry_fails_its_whole_batch() {
    let dir = TempDir::new().unwrap();
    let mut writer = Writer::open(dir.path()).unwrap();
    for bad in [entry("key", "s"), Entry { session: None, ..call("s", "2") }] {
        assert!(matches!(writer.commit(&[call("s", "1"), bad]), Err(Error::InvalidEntry(_))));
    }
    writer.commit(&[call("s", "1")]).unwrap();
    assert_eq!(intact(verify(dir.path())), (2, 1));
}

#[test]
fn oversized_entries_are_clipped_and_still_verify() {
    let dir = TempDir::new().unwrap();
    let with =
        |value| Entry { fields: [("x".into(), value)].into_iter().collect(), ..call("s", "1") };
    let batch = [
        Entry { target: Some("€".repeat(MAX_LEAF_BYTES)), ..with(json!(1)) },
        with(json!(vec![0; MAX_LEAF_BYTES])),
        with((0..200).fold(json!(0), |inner, _| json!([inner]))),
        Entry { content: Some(vec![1; MAX_CONTENT_BYTES + 1]), ..call("s", "1") },
        call(&"s".repeat(20_000), "1"),
    ];
    let mut writer = Writer::open(dir.path()).unwrap();
    writer.commit(&batch).unwrap();
    let calls = query(dir.path(), &Filter { kind: Some("call".into()), ..Filter::default() });
    assert!(calls.iter().all(|record| record.json().unwrap()["clipped"] == true));
    assert_eq!(calls[0].json().unwrap()["x"], 1);
    // These fill blocks by their size.
    writer.commit(&vec![with(json!("x".repeat(900_000))); 5]).unwrap();
    drop(writer);
    assert_eq!(Writer::open(dir.path()).unwrap().size(), 12);
    assert_eq!(intact(verify(dir.path())), (12, 10));
}

#[test]
fn the_key_is_never_replaced_or_used_for_a_second_ledger() {
    let (dir, other) = (sample(), sample());
    let keyless = copy(dir.path(), &["ledger.db"]);
    assert!(matches!(Writer::open(keyless.path()), Err(Error::HostKey { .. })));
    assert!(!keyless.path().join("ledger.key").exists());

    fs::copy(other.path().join("ledger.key"), keyless.path().join("ledger.key")).unwrap();
    assert!(matches!(Writer::open(keyless.path()), Err(Error::Damaged(_))));
    assert_eq!(finding(verify(keyless.path())), (DamageKind::Key, None));

    let erased = copy(dir.path(), &["ledger.key"]);
    assert!(matches!(Writer::open(erased.path()), Err(Error::Damaged(_))));
    fs::write(erased.path().join("ledger.db"), "").unwrap();
    assert!(matches!(Writer::open(erased.path()), Err(Error::Damaged(_))));
    assert_eq!(finding(verify(erased.path())), (DamageKind::Storage, None));
}

#[test]
fn a_commit_fails_if_the_database_is_removed_or_replaced() {
    let dir = sample();
    let (mut writer, path) = (Writer::open(dir.path()).unwrap(), dir.path().join("ledger.db"));
    fs::remove_file(&path).unwrap();
    assert!(matches!(writer.commit(&[call("a", "1")]), Err(Error::File { .. })));
    fs::write(&path, "").unwrap();
    assert!(matches!(writer.commit(&[call("a", "1")]), Err(Error::Damaged(_))));
}

#[test]
fn a_crash_during_creation_is_recovered() {
    let dir = TempDir::new().unwrap();
    let (key, pending) = (dir.path().join("ledger.key"), dir.path().join("ledger.key.new"));
    fs::write(&pending, "PRIVATE+K").unwrap();
    let public = Writer::open(dir.path()).unwrap().verifier_key();
    fs::rename(key, pending).unwrap();
    assert_eq!(Writer::open(dir.path()).unwrap().verifier_key(), public);
}

#[test]
fn a_crash_during_a_commit_loses_only_that_commit() {
    let dir = sample();
    let mut writer = Writer::open(dir.path()).unwrap();
    writer.commit(&[call("c", "whole")]).unwrap();
    writer.commit(&[call("c", "torn")]).unwrap();
    let crashed = copy(dir.path(), &["ledger.db", "ledger.db-wal", "ledger.db-shm", "ledger.key"]);
    let log = fs::File::options().write(true).open(crashed.path().join("ledger.db-wal")).unwrap();
    log.set_len(log.metadata().unwrap().len() - 100).unwrap();
    assert_eq!(intact(verify(crashed.path())), (302, 5));
    Writer::open(crashed.path()).unwrap().commit(&[call("c", "again")]).unwrap();
    assert_eq!(intact(verify(crashed.path())), (304, 6));
}
