use bailiff_ledger::DamageKind::*;
use bailiff_ledger::{Seen, Selection, check_bundle, verify_bundle};

use super::*;

#[test]
fn any_key_of_the_chain_can_be_pinned_and_each_record_has_its_own() {
    let dir = history();
    let mut writer = Writer::open(dir.path()).unwrap();
    let held = vec![writer.checkpoint().to_owned()];
    for _ in 0..2 {
        writer.rotate_key().unwrap();
        writer.commit(&[Entry::new("anchor", second(700)), call("b", "late")]).unwrap();
    }
    drop(writer);
    let reader = Reader::open(dir.path()).unwrap();
    let keys = reader.host_keys().unwrap();
    for (index, key) in keys.iter().enumerate() {
        let report = reader
            .check(Checks { pinned: Some(key), held: held.clone(), ..Checks::default() })
            .unwrap();
        assert_eq!(report.notices[0].contains("has handed over"), index < 2);
        assert_eq!(intact(report).0, 607);
    }

    let observe = |check: &dyn Fn(Checks) -> Report| {
        let mut all = Vec::new();
        let mut observer = |seen: Seen| all.push((seen.seq, seen.root, seen.host_key.to_owned()));
        intact(check(Checks { observer: Some(&mut observer), ..Checks::default() }));
        all
    };
    let seen = observe(&|checks| reader.check(checks).unwrap());
    let expected =
        [(3, 0), (305, 0), (601, 1), (605, 2)].map(|(seq, key)| (seq, keys[key].to_string()));
    assert!(seen.iter().map(|(seq, _, key)| (*seq, key.clone())).eq(expected));
    let part =
        export_part(dir.path(), &Selection { session: Some("b".into()), ..Selection::default() });
    assert_eq!(observe(&|checks| check_bundle(&part, checks).unwrap()), seen);

    let retention =
        Retention { records_before: Some(jiff::Timestamp::now()), ..Retention::default() };
    reader.prune(&retention, |cut| Writer::open(dir.path())?.prune(cut)).unwrap();
    assert_eq!(reader.extent().unwrap().first, 607);
    intact(verify_bundle(&export(dir.path()), Some(&keys[0]), None).unwrap());
}

#[test]
fn a_key_change_needs_its_handover() {
    let (dir, victim) = (sample(), sample());
    let pinned = verify(victim.path()).signer;
    let claimed =
        tampered(dir.path(), &format!("INSERT INTO meta VALUES ('former_keys', '{pinned}')"));
    let report = Reader::open(claimed.path()).unwrap().verify(Some(&pinned.parse().unwrap()), None);
    assert_eq!(finding(report.unwrap()), (Key, None));

    Writer::open(dir.path()).unwrap().rotate_key().unwrap();
    for sql in [
        "DELETE FROM meta WHERE name = 'former_keys'".to_owned(),
        format!("UPDATE meta SET value = '{pinned}' WHERE name = 'former_keys'"),
    ] {
        assert_eq!(finding(verify(tampered(dir.path(), &sql).path())), (Key, Some(300)));
    }
}

#[test]
fn a_crash_on_either_side_of_a_rotation_is_recovered() {
    let dir = sample();
    let before = copy(dir.path(), &["ledger.db", "ledger.key"]);
    Writer::open(dir.path()).unwrap().rotate_key().unwrap();
    let after = copy(dir.path(), &["ledger.db"]);
    fs::copy(before.path().join("ledger.key"), after.path().join("ledger.key")).unwrap();
    for (crashed, size) in [(before, 300), (after, 301)] {
        fs::copy(dir.path().join("ledger.key"), crashed.path().join("ledger.key.new")).unwrap();
        assert_eq!(intact(verify(crashed.path())).0, size);
        Writer::open(crashed.path()).unwrap().rotate_key().unwrap();
        assert_eq!(intact(verify(crashed.path())).0, size + 1);
        assert!(!crashed.path().join("ledger.key.new").exists());
    }
}
