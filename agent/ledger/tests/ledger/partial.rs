use bailiff_ledger::DamageKind::*;
use bailiff_ledger::{Error, Selection, leaf_hash, verify_bundle};
use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;

use super::*;

fn numbers(bundle: &Members) -> Vec<u64> {
    let lines = str::from_utf8(&bundle["records.jsonl"]).unwrap().lines();
    lines
        .map(|line| {
            serde_json::from_str::<serde_json::Value>(line).unwrap()["seq"].as_u64().unwrap()
        })
        .collect()
}

#[test]
fn a_session_or_a_period_comes_with_what_verifying_needs() {
    let dir = history();
    let path =
        export_part(dir.path(), &Selection { session: Some("b".into()), ..Selection::default() });
    let mut expected = seqs(dir.path(), &Filter { session: Some("b".into()), ..Filter::default() });
    expected.extend([3, 301, 305]);
    expected.sort_unstable();
    let bundle = members(&path);
    assert_eq!(numbers(&bundle), expected);
    assert_eq!(
        Vec::from_iter(bundle.keys().filter(|name| name.starts_with("policies/"))),
        [&format!("policies/{}.json", policy_hash("two"))]
    );
    let report = verify_bundle(&path, None, Some("b")).unwrap();
    assert!(report.partial && report.notices[1].contains(r#"{"session":"b"} of 600 records"#));
    assert_eq!(intact(report), (expected.len() as u64 - 3, 15));

    // Its key was announced before the period, and still serves.
    let period =
        Selection { since: Some(second(100)), until: Some(second(140)), ..Selection::default() };
    let path = export_part(dir.path(), &period);
    assert_eq!(
        numbers(&members(&path)),
        [0, 3, 19].into_iter().chain(100..=140).chain([305]).collect::<Vec<_>>()
    );
    assert_eq!(intact(verify_bundle(&path, None, None).unwrap()), (45, 3));

    let nobody = Selection { session: Some("c".into()), ..Selection::default() };
    let outcome = Reader::open(dir.path()).unwrap().export_selection(&nobody, std::io::sink());
    assert!(matches!(outcome, Err(Error::NothingSelected)));
}

#[test]
fn a_session_comes_with_its_gaps_and_the_orders_given_to_it() {
    let dir = TempDir::new().unwrap();
    let of_host = |kind, target: &str| Entry {
        target: Some(target.into()),
        signed: true,
        ..entry(kind, "host")
    };
    let [own, gap] = [entry("file", "s"), of_host("gap", "")];
    let entries = [
        gap.clone(),
        own.clone(),
        gap.clone(),
        own,
        gap,
        of_host("admin", "t"),
        of_host("admin", "s"),
    ];
    Writer::open(dir.path()).unwrap().commit(&entries).unwrap();
    let path =
        export_part(dir.path(), &Selection { session: Some("s".into()), ..Selection::default() });
    assert_eq!(numbers(&members(&path)), [0, 2, 3, 4, 7]);
    assert_eq!(intact(verify_bundle(&path, None, None).unwrap()), (5, 2));
}

#[test]
fn a_record_cannot_be_replaced_by_its_hash() {
    let dir = history();
    let session = Selection { session: Some("a".into()), ..Selection::default() };
    for path in [export(dir.path()), export_part(dir.path(), &session)] {
        let mut bundle = members(&path);
        let records = String::from_utf8(bundle["records.jsonl"].clone()).unwrap();
        let line = records.lines().find(|line| line.starts_with(r#"{"seq":201,"#)).unwrap();
        let proof = String::from_utf8(bundle.remove("proof").unwrap_or_default()).unwrap();
        let stand_in = format!("201 0 {}", BASE64.encode(leaf_hash(line.as_bytes())));
        let mut proof: Vec<_> = proof.lines().chain([&*stand_in]).collect();
        proof.sort_by_key(|line| line.split(' ').next().unwrap().parse::<u64>().unwrap());
        bundle.insert("proof".into(), proof.join("\n").into());
        bundle.insert("records.jsonl".into(), records.replace(&format!("{line}\n"), "").into());
        bundle.remove("marks");
        for _ in ["with any selection", "without"] {
            pack(&bundle, &path);
            assert_eq!(verify_bundle(&path, None, None).unwrap().damage.unwrap().name, "deletion");
            bundle.remove("selection");
        }
    }
}

#[test]
fn a_policy_or_archived_content_cannot_be_changed() {
    let dir = history();
    let archive = prune(dir.path(), Some(100), None).archives.remove(0);
    let changed = |name: &str, change: &dyn Fn(Vec<u8>) -> Option<Vec<u8>>| {
        let (mut bundle, path) = (members(&archive), dir.path().join("changed.tar"));
        let bytes = bundle.remove(name).unwrap();
        bundle.extend(change(bytes).map(|bytes| (name.to_owned(), bytes)));
        pack(&bundle, &path);
        finding(verify_bundle(&path, None, None).unwrap())
    };
    let policy = format!("policies/{}.json", policy_hash("one"));
    assert_eq!(changed(&policy, &|_| Some(b"other".into())), (Content, Some(0)));
    assert_eq!(changed(&policy, &|_| None), (Content, Some(0)));
    let edit = |bytes: Vec<u8>| {
        let text = String::from_utf8(zstd::decode_all(&bytes[..]).unwrap()).unwrap();
        zstd::encode_all(text.replace("of c40", "of c41").as_bytes(), 1).ok()
    };
    assert_eq!(changed("contents.zst", &edit), (Content, Some(40)));
    assert_eq!(changed("records.jsonl.zst", &|bytes| Some(bytes[..99].into())).0, Storage);
}
