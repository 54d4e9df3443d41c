//! Typed records against stored ones.

use bailiff_ledger::{Item, Set, Survey};
use bailiff_record::{Body, Effect, Record as Typed, Status};

use super::*;

const REAL: &str = include_str!("../../../record/tests/data/daemon.jsonl");

#[test]
fn released_ledgers_and_bundles_come_back_byte_for_byte() {
    let agent = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    let mut leaves = Vec::new();
    for dir in [
        "ledger/tests/data/format-1",
        "ledger/tests/data/format-2",
        "fleet/tests/data/format-1/collector",
        "fleet/tests/data/format-1/collector/hosts/a/1",
    ] {
        leaves.extend(query(&agent.join(dir), &Filter::default()).into_iter().map(|r| r.leaf));
    }
    let bundle = fs::File::open(agent.join("attest/tests/data/format-1/bundle.tar")).unwrap();
    for member in tar::Archive::new(bundle).entries().unwrap().map(Result::unwrap) {
        if member.path().unwrap().ends_with("records.jsonl") {
            leaves.extend(std::io::read_to_string(member).unwrap().lines().map(str::to_owned));
        }
    }
    assert!(leaves.len() > 400);
    for leaf in leaves {
        let record: Typed = leaf.parse().unwrap();
        assert_eq!(record.to_string(), leaf);
        if matches!(record.body, Body::Fleet(_) | Body::Alert(_) | Body::Seal(_)) {
            assert_eq!(Typed { layout: Default::default(), ..record }.to_string(), leaf);
        }
    }
}

/// The real records that a caller may append, as new ones, in a ledger.
fn rewritten() -> (TempDir, Vec<Typed>) {
    let records = REAL.lines().map(|line| line.parse::<Typed>().unwrap());
    let records = records
        .filter(|record| !matches!(record.body, Body::Key(_) | Body::Handover(_) | Body::Prune(_)));
    let (records, dir) = (Vec::from_iter(records), TempDir::new().unwrap());
    let items = records.iter().map(|record| Item::from(Typed { seq: None, ..record.clone() }));
    Writer::open(dir.path()).unwrap().commit_items(&Vec::from_iter(items)).unwrap();
    (dir, records)
}

#[test]
fn a_typed_record_is_stored_and_signed_as_its_json_was() {
    let (dir, real) = rewritten();
    let mut stored = Vec::new();
    Reader::open(dir.path()).unwrap().each(&Filter::default(), |r| stored.push(r)).unwrap();
    stored.retain(|record| !matches!(record.body, Body::Key(_)));
    let comparable = |record: Typed| {
        let is_signed = record.sig.is_some();
        let bare = Typed { seq: None, content_hash: None, prev: None, sig: None, ..record };
        (is_signed, bare.to_string())
    };
    assert_eq!(stored.len(), real.len());
    stored
        .into_iter()
        .zip(real)
        .for_each(|(new, old)| assert_eq!(comparable(new), comparable(old)));
}

#[test]
fn the_index_and_the_outcome_agree_on_what_was_stopped() {
    let (dir, _) = rewritten();
    let mut stopped = Vec::new();
    for stored in query(dir.path(), &Filter::default()) {
        let (record, facets) = (stored.typed().unwrap(), stored.facets().unwrap());
        assert_eq!(record.status().map(Status::as_str), facets.status.as_deref(), "{record}");
        assert_eq!(
            (record.agent(), record.policy()),
            (facets.agent.as_deref(), facets.policy.as_deref())
        );
        assert_eq!(record.categories(), facets.categories);
        stopped.extend(record.outcome().is_stopped().then_some(stored.seq));
    }
    assert!(stopped.len() > 10);
    let mut surveyor = Reader::open(dir.path()).unwrap().surveyor();
    let indexed = surveyor.survey(|survey| survey.oldest(&Set::stopped(), Survey::ALL, 1000));
    assert_eq!(indexed.unwrap(), stopped);
}

#[test]
fn an_effects_long_text_is_cut_and_marked() {
    let effect = Effect { reason: Some("é".repeat(20_000)), pid: Some(7), ..Effect::default() };
    let dir = TempDir::new().unwrap();
    Writer::open(dir.path())
        .unwrap()
        .commit_items(&[Typed::now(Body::File(effect)).into()])
        .unwrap();
    let record = query(dir.path(), &Filter::default())[0].typed().unwrap();
    assert_eq!(
        (record.reason().unwrap().len(), record.pid(), record.clipped),
        (16 << 10, Some(7), true)
    );
}
