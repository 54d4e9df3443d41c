use std::io;

use bailiff_ledger::Error;

use super::*;

#[test]
fn filters_combine_and_last_keeps_the_order() {
    let dir = sample();
    let seqs = |filter| seqs(dir.path(), &filter);
    let (all, some) = (Filter::default, |text: &str| Some(text.to_owned()));
    assert_eq!(seqs(all()), (0..300).collect::<Vec<_>>());
    assert_eq!(seqs(Filter { decision: some("deny"), ..all() }), [1, 149, 151, 299]);
    assert_eq!(seqs(Filter { session: some("b"), call_id: some("first"), ..all() }), [151]);
    assert_eq!(seqs(Filter { rule: some("no-secrets"), last: Some(2), ..all() }), [151, 299]);
    assert_eq!(seqs(Filter { kind: some("key"), last: Some(u64::MAX), ..all() }), [0, 150]);
    assert!(seqs(Filter { last: Some(0), ..all() }).is_empty());

    let reader = Reader::open(dir.path()).unwrap();
    assert_eq!(reader.content(149).unwrap().unwrap(), b"parameters of last");
    assert_eq!((reader.content(2).unwrap(), reader.content(u64::MAX).unwrap()), (None, None));
    let closed = reader.query(&all(), |_| Err(io::ErrorKind::BrokenPipe.into()));
    assert!(matches!(closed, Err(Error::Output(e)) if e.kind() == io::ErrorKind::BrokenPipe));
}

#[test]
fn verify_takes_a_pinned_key_and_a_session() {
    let (dir, other) = (sample(), sample());
    let reader = Reader::open(dir.path()).unwrap();
    let key = reader.verifier_key().unwrap().parse().unwrap();
    assert!(verify(dir.path()).notices[0].contains("not pinned"));
    let report = reader.verify(Some(&key), Some("b")).unwrap();
    assert!(matches!(&report.notices[..], [only] if only.contains("rollback")));
    assert_eq!(intact(report), (150, 2));
    assert!(matches!(reader.verify(None, Some("c")), Err(Error::UnknownSession(_))));
    let forged = Reader::open(other.path()).unwrap().verify(Some(&key), None).unwrap();
    assert_eq!(finding(forged), (DamageKind::Key, None));
}

#[test]
fn reading_a_copy_creates_and_changes_nothing() {
    let dir = sample();
    let mut writer = Writer::open(dir.path()).unwrap();
    writer.commit(&[entry("gap", "a")]).unwrap();
    let names = ["ledger.db", "ledger.db-wal", "ledger.db-shm"];
    for (files, records) in [(1, 300), (2, 301), (3, 301)] {
        let copy = copy(dir.path(), &names[..files]);
        let before = fs::read(copy.path().join("ledger.db")).unwrap();
        assert_eq!(intact(verify(copy.path())), (records, 4));
        assert_eq!(fs::read_dir(copy.path()).unwrap().count(), files);
        assert!(fs::read(copy.path().join("ledger.db")).unwrap() == before);
    }
    let empty = TempDir::new().unwrap();
    assert!(matches!(Reader::open(empty.path()), Err(Error::NoLedger)));
    assert_eq!(fs::read_dir(empty.path()).unwrap().count(), 0);
}

#[test]
fn verifies_while_a_writer_runs() {
    let dir = sample();
    let mut writer = Writer::open(dir.path()).unwrap();
    let batch = vec![entry("file", "c"); 50];
    let writing = std::thread::spawn(move || (0..100).try_for_each(|_| writer.commit(&batch)));
    while !writing.is_finished() {
        assert_eq!(intact(verify(dir.path())).0 % 50, 0);
    }
    writing.join().unwrap().unwrap();
    assert_eq!(intact(verify(dir.path())), (5300, 4));
}
