use bailiff_ledger::DamageKind::*;
use bailiff_ledger::{Cut, Error, verify_bundle};

use super::*;

#[test]
fn what_is_left_verifies_and_so_does_each_archive() {
    let dir = history();
    let (reader, key) =
        (Reader::open(dir.path()).unwrap(), verify(dir.path()).signer.parse().unwrap());
    let before = query(dir.path(), &Filter::default());
    let mut archived = Vec::new();
    // Inside a block, at its edge, inside the tail, and everything.
    for (time, first) in [(100, 100), (256, 256), (257, 257), (550, 550), (9999, 600)] {
        let pruned = prune(dir.path(), Some(time), None);
        assert_eq!(reader.extent().unwrap().first, first);
        let report = verify(dir.path());
        assert!(report.partial && report.notices.iter().any(|notice| notice.contains("pruned")));
        intact(report);
        intact(verify_bundle(&export(dir.path()), Some(&key), None).unwrap());
        intact(verify_bundle(&pruned.archives[0], Some(&key), None).unwrap());
        let lines =
            zstd::decode_all(&members(&pruned.archives[0])["records.jsonl.zst"][..]).unwrap();
        archived.extend(String::from_utf8(lines).unwrap().lines().map(str::to_owned));
    }
    assert!(before.iter().all(|record| archived.contains(&record.leaf)));
    // Each policy once, the host's identity and the newest anchor.
    assert_eq!(
        seqs(dir.path(), &Filter { before: Some(600), ..Filter::default() }),
        [0, 3, 301, 305]
    );
    assert_eq!(
        (reader.content(0).unwrap().unwrap(), reader.content(20).unwrap()),
        (b"one".into(), None)
    );
    assert_eq!(prune(dir.path(), Some(9999), None), Pruned::default());

    Writer::open(dir.path()).unwrap().commit(&vec![call("a", "later"); 300]).unwrap();
    assert_eq!(intact(verify(dir.path())).1, 300);
}

#[test]
fn pruning_inside_a_segment_rebuilds_its_index() {
    let dir = queries::large();
    let denials = Filter { decision: Some("deny".into()), ..Filter::default() };
    let before = seqs(dir.path(), &denials);
    for first in [5000, 16_500] {
        prune(dir.path(), Some(first), None);
        let count = Reader::open(dir.path()).unwrap().count(&Filter::default()).unwrap();
        assert_eq!(count, intact(verify(dir.path())).0);
        assert!(seqs(dir.path(), &denials).iter().eq(before.iter().filter(|seq| **seq >= first)));
    }
    assert!(dir.path().join("ledger.db").metadata().unwrap().len() < 200_000);
}

#[test]
fn expired_content_is_gone_from_the_files_and_from_archives() {
    let dir = history();
    let reader = Reader::open(dir.path()).unwrap();
    let stored = |text: &str| {
        let bytes =
            ["ledger.db", "ledger.db-wal"].map(|name| fs::read(dir.path().join(name)).unwrap());
        bytes.concat().windows(text.len()).any(|window| window == text.as_bytes())
    };
    assert!(stored("parameters of c40"));
    let pruned = prune(dir.path(), Some(70), Some(50));
    assert_eq!((pruned.records, pruned.expired), (70, 50));
    let contents = zstd::decode_all(&members(&pruned.archives[0])["contents.zst"][..]).unwrap();
    let contents = String::from_utf8(contents).unwrap();
    assert!(contents.contains("parameters of c60") && !contents.contains("parameters of c40"));

    prune(dir.path(), None, Some(400));
    assert!(!stored("parameters of c380") && stored("parameters of c400"));
    assert_eq!(
        (reader.content(380).unwrap(), seqs(dir.path(), &Filter::default()).contains(&380)),
        (None, true)
    );
    assert_eq!(reader.content(301).unwrap().unwrap(), b"two");
    assert!(
        verify(dir.path()).notices.iter().any(|notice| notice.contains("before 400 has expired"))
    );
    for (sql, seq) in [
        ("DELETE FROM contents WHERE seq = 400", 400),
        ("DELETE FROM contents WHERE seq = 301", 301),
    ] {
        assert_eq!(finding(verify(tampered(dir.path(), sql).path())), (Content, Some(seq)));
    }
}

#[test]
fn a_deletion_cannot_pass_for_pruning_or_be_laundered_by_it() {
    let dir = history();
    let as_if_pruned = "INSERT INTO pruned SELECT 0, 8, hash FROM subtrees WHERE level = 8 AND position = 0;
        DELETE FROM blocks WHERE first = 0; DELETE FROM marks WHERE span = 0; DELETE FROM contents WHERE seq < 256";
    let forged = tampered(dir.path(), as_if_pruned);
    assert_eq!(finding(verify(forged.path())), (Sequence, Some(0)));
    let cut = Cut { first: 300, content_first: 0, archive: None };
    assert!(matches!(Writer::open(forged.path()).unwrap().prune(&cut), Err(Error::Damaged(_))));

    prune(dir.path(), Some(400), None);
    for (sql, expected) in [
        ("DELETE FROM kept WHERE seq = 3", (Sequence, None)),
        ("UPDATE kept SET leaf = replace(leaf, 'identity', 'identitx')", (Edit, Some(3))),
        ("DELETE FROM pruned WHERE first = 4", (Sequence, Some(4))),
        ("UPDATE pruned SET hash = zeroblob(32) WHERE first = 4", (Edit, None)),
    ] {
        assert_eq!(finding(verify(tampered(dir.path(), sql).path())), expected, "{sql}");
    }
}

#[test]
fn damaged_records_are_not_pruned() {
    let dir = tampered(
        history().path(),
        "UPDATE tail SET leaf = replace(leaf, 'src', 'etc') WHERE seq = 521",
    );
    let retention = Retention { records_before: Some(second(550)), ..Retention::default() };
    let outcome = Reader::open(dir.path()).unwrap().prune(&retention, |_| unreachable!());
    assert!(matches!(outcome, Err(Error::Damaged(damage)) if damage.seq == Some(521)));
}

#[test]
fn a_record_dated_in_the_future_does_not_stop_pruning() {
    let dir = TempDir::new().unwrap();
    let at = |time| Entry { time, ..entry("file", "s") };
    let far = "2999-01-01T00:00:00Z".parse().unwrap();
    let times = [second(1), far, second(2), far, second(50), second(3)];
    Writer::open(dir.path()).unwrap().commit(&times.map(at)).unwrap();
    assert_eq!(prune(dir.path(), Some(10), None).records, 3);
}

#[test]
fn a_checkpoint_from_before_pruning_is_checked_through_the_archives() {
    let (dir, held) = history_with_checkpoints();
    prune(dir.path(), Some(500), None);
    let reader = Reader::open(dir.path()).unwrap();
    let check =
        |archives| reader.check(Checks { held: held.clone(), archives, ..Checks::default() });
    assert!(matches!(check(None), Err(Error::Unreachable(_))));
    let archives = dir.path().join("archive");
    intact(check(Some(&archives)).unwrap());
}
