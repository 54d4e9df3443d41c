//! Whatever is done to a ledger or a bundle, a verifier who holds a checkpoint sees it.

use bailiff_ledger::DamageKind::*;
use bailiff_ledger::{Error, Selection, check_bundle};
use proptest::prelude::*;

use super::*;

fn holding(note: &str) -> Checks<'static> {
    Checks { held: vec![note.to_owned()], ..Checks::default() }
}

/// Flips, drops, swaps or truncates. `at` and `other` are cut down to fit.
fn mutate<T>(items: &mut Vec<T>, (action, at, other): (u8, usize, usize), flip: impl Fn(&mut T)) {
    let (length, at) = (items.len(), at % items.len());
    match action {
        0 => flip(&mut items[at]),
        1 => drop(items.remove(at)),
        2 if length > 1 => items.swap(at, (at + 1 + other % (length - 1)) % length),
        _ => items.truncate(at),
    }
}

fn mutation() -> impl Strategy<Value = (u8, usize, usize)> {
    (0..4u8, 0..100_000usize, 0..100_000usize)
}

#[test]
fn a_holder_of_the_host_key_cannot_rewrite_what_a_held_checkpoint_covers() {
    let blank = TempDir::new().unwrap();
    drop(Writer::open(blank.path()).unwrap());
    let written = |entries: &[Entry]| {
        let dir = copy(blank.path(), &["ledger.db", "ledger.key"]);
        Writer::open(dir.path()).unwrap().commit(entries).unwrap();
        (Reader::open(dir.path()).unwrap(), dir)
    };
    let file = |n| Entry { target: Some(format!("/src/{n}")), ..entry("file", "s") };
    let truth: Vec<_> = (0..300).map(file).collect();
    let (reader, _dir) = written(&truth);
    let held = reader.checkpoint().unwrap();
    let (longer, _dir) = written(&[&truth[..], &truth].concat());
    let report = longer
        .check(holding(&format!("\u{feff}{}", held.replace('\n', "\r\n").trim_end())))
        .unwrap();
    assert!(report.notices[1].contains("last 300 records are after the held checkpoint"));

    let check = |(mutation, more): (_, usize)| {
        let mut entries = truth.clone();
        mutate(&mut entries, mutation, |entry| entry.kind = "exec".into());
        entries.extend((1000..1000 + more).map(file));
        let (reader, _dir) = written(&entries);
        prop_assert_eq!(reader.verify(None, None).unwrap().damage, None);
        prop_assert_eq!(finding(reader.check(holding(&held)).unwrap()).0, Rollback);
        Ok(())
    };
    runner().run(&(mutation(), 0..4usize), check).unwrap();
}

#[test]
fn every_change_to_any_kind_of_bundle_is_caught() {
    let (dir, held) = history_with_checkpoints();
    Writer::open(dir.path()).unwrap().rotate_key().unwrap();
    let whole = members(&export(dir.path()));
    let selection =
        Selection { session: Some("b".into()), held_sizes: vec![450], ..Selection::default() };
    let session = members(&export_part(dir.path(), &selection));
    prune(dir.path(), Some(333), None);
    let bundles = [whole, session, members(&export(dir.path()))];
    let path = dir.path().join("changed.tar");
    let outcome = |members: &Members| {
        pack(members, &path);
        check_bundle(&path, holding(&held[2])).map(|report| report.damage)
    };
    bundles.iter().for_each(|bundle| assert_eq!(outcome(bundle).unwrap(), None));

    let check = |(which, member, mutation, bit): (usize, usize, (u8, usize, usize), u8)| {
        let mut bundle = bundles[which].clone();
        // Without the marks, which would give an edit away before any signature does.
        bundle.remove("marks");
        let mut names: Vec<_> = bundle.keys().filter(|name| *name != "format").cloned().collect();
        names.extend(std::iter::repeat_n("records.jsonl".to_owned(), 5));
        let name = &names[member % names.len()];
        let mut lines: Vec<_> =
            bundle[name].split_inclusive(|byte| *byte == b'\n').map(Vec::from).collect();
        mutate(&mut lines, mutation, |line| {
            let at = mutation.2 % (line.len() - 1).max(1);
            // Not the bit that only changes the case of a key's id.
            line[at] ^= 1 << bit;
        });
        bundle.insert(name.clone(), lines.concat());
        prop_assert!(!matches!(outcome(&bundle), Ok(None)), "{name} of bundle {which}");
        Ok(())
    };
    runner().run(&(0..3usize, 0..100usize, mutation(), 0..5u8), check).unwrap();
}

#[test]
fn an_older_copy_and_another_ledger_are_named() {
    let (dir, other) = (sample(), sample());
    let older = copy(dir.path(), &["ledger.db"]);
    let mut writer = Writer::open(dir.path()).unwrap();
    writer.commit(&[entry("gap", "a")]).unwrap();
    let check = |dir: &Path, note: &str| Reader::open(dir).unwrap().check(holding(note));
    let note = writer.checkpoint();
    assert_eq!(check(dir.path(), note).unwrap().notices.len(), 1);
    assert_eq!(finding(check(older.path(), note).unwrap()), (Rollback, Some(300)));
    assert_eq!(finding(check(other.path(), note).unwrap()), (Key, None));
    for bad in ["", "hello", &note.replace("\n301\n", "\n300\n")] {
        assert!(matches!(check(dir.path(), bad), Err(Error::BadCheckpoint(_))), "{bad}");
    }
}
