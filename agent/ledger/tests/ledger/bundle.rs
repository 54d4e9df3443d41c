use std::process::Command;

use bailiff_ledger::DamageKind::*;
use bailiff_ledger::{Error, verify_bundle};

use super::*;

/// Unpacks with the system's tar, applies `change` to one member, and packs `members` again.
fn repack(
    bundle: &Path,
    members: &str,
    name: &str,
    change: impl Fn(String) -> String,
) -> Result<Report, Error> {
    let (dir, out) = (TempDir::new().unwrap(), bundle.with_extension("repacked"));
    let tar = |flags, file: &Path, members: &str| {
        let mut tar = Command::new("tar");
        tar.current_dir(dir.path()).arg(flags).arg(file).args(members.split_whitespace());
        assert!(tar.status().unwrap().success());
    };
    tar("-xf", bundle, "");
    let member = dir.path().join(name);
    fs::write(&member, change(fs::read_to_string(&member).unwrap())).unwrap();
    tar("-cf", &out, members);
    verify_bundle(&out, None, None)
}

#[test]
fn a_bundle_holds_the_leaves_and_survives_repacking() {
    let dir = sample();
    let bundle = export(dir.path());
    let key = verify(dir.path()).signer.parse().unwrap();
    assert_eq!(intact(verify_bundle(&bundle, Some(&key), Some("a")).unwrap()), (150, 2));
    let records = query(dir.path(), &Filter::default());
    let unchanged = |text: String| {
        assert!(text.lines().eq(records.iter().map(|record| &record.leaf)));
        text
    };
    for members in [".", "records.jsonl ./key checkpoint format"] {
        assert_eq!(intact(repack(&bundle, members, "records.jsonl", unchanged).unwrap()), (300, 4));
    }
}

#[test]
fn damage_to_a_bundle_is_named() {
    let (dir, other) = (sample(), sample());
    let bundle = export(dir.path());
    let edit = |members, from, to: &str| {
        finding(
            repack(&bundle, members, "records.jsonl", |text| text.replacen(from, to, 1)).unwrap(),
        )
    };
    let unmarked = "format key checkpoint records.jsonl";
    assert_eq!(edit(".", "/src/3.rs", "/src/4.rs"), (Edit, Some(5)));
    assert_eq!(edit(unmarked, "/src/3.rs", "/src/4.rs"), (Edit, None));
    assert_eq!(edit(unmarked, "deny", "warn"), (Signature, Some(1)));
    assert_eq!(edit(unmarked, r#""kind":"key""#, r#""kind": "key""#), (Signature, Some(1)));
    assert_eq!(edit(unmarked, "/src/3.rs", &"x".repeat(2 << 20)), (Edit, Some(5)));
    assert_eq!(edit("format key records.jsonl", "", ""), (Storage, None));
    assert_eq!(edit(". records.jsonl", "", ""), (Storage, None));

    let changed = |name, change: &dyn Fn(String) -> String| {
        finding(repack(&bundle, ".", name, change).unwrap())
    };
    let cut = |text: String| text.split_inclusive('\n').take(200).collect();
    assert_eq!(changed("records.jsonl", &cut), (CutTail, Some(200)));
    let added = |text| text + "{\"seq\":300,\"kind\":\"call\"}\n";
    assert_eq!(changed("records.jsonl", &added), (Uncovered, Some(300)));
    assert_eq!(changed("key", &|_| verify(other.path()).signer), (Checkpoint, None));

    assert!(matches!(repack(&bundle, ".", "format", |_| "3".into()), Err(Error::NewerFormat(3))));
    let not_tar = verify_bundle(&dir.path().join("ledger.db"), None, None);
    assert!(matches!(not_tar, Err(Error::NotABundle(_))));
}
