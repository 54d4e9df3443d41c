use bailiff_ledger::DamageKind::*;
use bailiff_ledger::Error;
use proptest::prelude::*;

use super::*;

#[test]
fn each_change_is_named() {
    let original = sample();
    let swap = "UPDATE tail SET seq = 0 WHERE seq = 270; UPDATE tail SET seq = 270 WHERE seq = 271;
        UPDATE tail SET seq = 271 WHERE seq = 0";
    for (sql, kind, seq) in [
        ("UPDATE tail SET leaf = replace(leaf, 'src', 'etc') WHERE seq = 260", Edit, Some(260)),
        ("DELETE FROM tail WHERE seq = 260", Sequence, Some(260)),
        (swap, Sequence, Some(270)),
        ("DELETE FROM blocks", Sequence, Some(0)),
        ("UPDATE blocks SET data = substr(data, 1, 99)", Storage, Some(0)),
        ("DELETE FROM tail WHERE seq > 289", CutTail, Some(290)),
        ("DELETE FROM marks WHERE span = 1", Index, Some(256)),
        ("INSERT INTO marks VALUES (7, x'00')", Index, None),
        ("INSERT INTO postings VALUES (0, x'09', x'')", Index, None),
        ("INSERT INTO kept VALUES (3, '{}')", Uncovered, None),
        (
            "INSERT INTO meta VALUES ('content_first', 2); DELETE FROM contents WHERE seq = 1",
            Content,
            None,
        ),
        ("UPDATE contents SET salt = zeroblob(16) WHERE seq = 151", Content, Some(151)),
        (
            "UPDATE contents SET data = (SELECT data FROM contents WHERE seq = 1)",
            Content,
            Some(149),
        ),
        ("DELETE FROM contents WHERE seq = 1", Content, Some(1)),
        ("INSERT INTO contents VALUES (2, x'', x'')", Content, None),
        ("UPDATE subtrees SET hash = zeroblob(32)", Edit, None),
        ("DELETE FROM checkpoints", Checkpoint, None),
        ("UPDATE checkpoints SET note = replace(note, '300', '299')", Checkpoint, None),
        ("DELETE FROM meta", Key, None),
        ("DROP TABLE checkpoints", Storage, None),
        ("PRAGMA user_version = 0", Storage, None),
    ] {
        let damage = verify(tampered(original.path(), sql).path()).damage;
        assert_eq!(damage.map(|damage| (damage.kind, damage.seq)), Some((kind, seq)), "{sql}");
    }
}

#[test]
fn a_writer_never_signs_over_damage() {
    let original = sample();
    for sql in [
        "DELETE FROM tail WHERE seq = 299; UPDATE marks SET data = substr(data, 1, 43 * 8) WHERE span = 1;
         DELETE FROM contents WHERE seq = 299",
        "DELETE FROM tail",
        "UPDATE tail SET leaf = replace(leaf, 'deny', 'warn')",
        "INSERT INTO tail VALUES (300, '{}')",
        "UPDATE subtrees SET hash = zeroblob(32)",
        "DELETE FROM checkpoints",
    ] {
        let dir = tampered(original.path(), sql);
        let before = verify(dir.path()).damage.unwrap();
        assert!(matches!(Writer::open(dir.path()), Err(Error::Damaged(_))), "{sql}");
        assert_eq!(verify(dir.path()).damage, Some(before));
    }

    // Damage that the writer does not read stays evident under its later checkpoints.
    let dir = tampered(original.path(), "DELETE FROM blocks");
    Writer::open(dir.path()).unwrap().commit(&[call("c", "1")]).unwrap();
    assert_eq!(finding(verify(dir.path())), (Sequence, Some(0)));
}

#[test]
fn a_decompression_bomb_is_damage() {
    let dir = sample();
    let bomb = zstd::encode_all(&vec![b' '; 32 << 20][..], 1).unwrap();
    database(dir.path()).execute("UPDATE contents SET data = ?", [&bomb]).unwrap();
    assert_eq!(finding(verify(dir.path())), (Content, Some(1)));
    database(dir.path()).execute("UPDATE blocks SET data = ?", [&bomb]).unwrap();
    assert_eq!(finding(verify(dir.path())), (Storage, Some(0)));
}

#[test]
fn random_damage_to_records_names_the_first_bad_one() {
    let original = sample();
    let records = query(original.path(), &Filter::default());
    let check = |(action, at, position): (u8, usize, usize)| {
        let mut leaves: Vec<_> = records.iter().map(|r| r.leaf.clone().into_bytes()).collect();
        match action {
            0 => leaves[at][position % records[at].leaf.len()] ^= 1 << (position % 7),
            1 => drop(leaves.remove(at)),
            2 => leaves.swap(at, at + 1 + position % (299 - at)),
            _ => leaves.truncate(at),
        }
        let dir = tampered(original.path(), "DELETE FROM blocks; DELETE FROM tail");
        let db = database(dir.path());
        for (first, block) in (0..).step_by(256).zip(leaves.chunks(256)) {
            let lines = [block.join(&b'\n'), vec![b'\n']].concat();
            let data = zstd::bulk::compress(&lines, 1).unwrap();
            db.execute("INSERT INTO blocks VALUES (?, ?)", (first, data)).unwrap();
        }
        let damage = verify(dir.path()).damage.unwrap();
        let name = ["edit", "deletion", "reordering", "cut tail"][usize::from(action)];
        prop_assert_eq!((damage.name, damage.seq), (name, Some(at as u64)));
        Ok(())
    };
    runner().run(&(0..4u8, 0..299usize, 0..10_000usize), check).unwrap();
}

#[test]
fn a_flipped_bit_in_the_file_is_caught_or_changes_no_answer() {
    let original = sample();
    let bytes = fs::read(original.path().join("ledger.db")).unwrap();
    let answers = |dir: &Path| {
        let (all, some) = (Filter::default, |text: &str| Some(text.to_owned()));
        [all(), Filter { session: some("a"), ..all() }, Filter { kind: some("file"), ..all() }]
            .map(|filter| query(dir, &filter))
    };
    let expected = answers(original.path());
    let check = |(at, bit): (usize, u8)| {
        let (dir, mut bytes) = (TempDir::new().unwrap(), bytes.clone());
        bytes[at] ^= 1 << bit;
        fs::write(dir.path().join("ledger.db"), bytes).unwrap();
        let report = Reader::open(dir.path()).and_then(|reader| reader.verify(None, None));
        if report.is_ok_and(|report| report.damage.is_none()) {
            prop_assert!(answers(dir.path()) == expected);
        }
        Ok(())
    };
    runner().run(&(0..bytes.len(), 0..8u8), check).unwrap();

    for broken in [&bytes[..bytes.len() / 2], &[7; 5000]] {
        let dir = TempDir::new().unwrap();
        fs::write(dir.path().join("ledger.db"), broken).unwrap();
        assert_eq!(finding(verify(dir.path())).0, Storage);
    }
}
