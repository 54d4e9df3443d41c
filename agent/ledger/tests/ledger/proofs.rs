use bailiff_ledger::proof::{is_consistent, is_included};
use bailiff_ledger::{Error, Tree, leaf_hash};
use proptest::prelude::*;

use super::*;

#[test]
fn a_proof_holds_for_its_own_claim_alone() {
    let dir = history();
    let (reader, records) =
        (Reader::open(dir.path()).unwrap(), query(dir.path(), &Filter::default()));
    let mut tree = Tree::default();
    let mut trees = vec![(0, tree.root())];
    for record in &records {
        tree.append(record.leaf.as_bytes());
        trees.push((tree.size(), tree.root()));
    }
    let check = |(seq, more): (usize, usize)| {
        let size = (seq + more).min(600);
        let (old, new, hash) = (trees[seq], trees[size], leaf_hash(records[seq].leaf.as_bytes()));
        let included = reader.inclusion_proof(old.0, new.0).unwrap();
        let consistent = reader.consistency_proof(old.0, new.0).unwrap();
        prop_assert!(
            is_included(old.0, hash, new, &included) && is_consistent(old, new, &consistent)
        );
        prop_assert!(
            !is_included(old.0 ^ 1, hash, new, &included) && !is_consistent(new, old, &consistent)
        );
        prop_assert!(!is_consistent((old.0, hash), new, &consistent));
        for at in 0..consistent.len() {
            let mut changed = consistent.clone();
            changed[at][0] ^= 1;
            prop_assert!(
                !is_consistent(old, new, &changed) && !is_consistent(old, new, &consistent[..at])
            );
        }
        Ok(())
    };
    runner().run(&(0..600usize, 1..400usize), check).unwrap();
    assert!(matches!(reader.consistency_proof(5, 601), Err(Error::Unreachable(601))));
}

#[test]
fn a_copy_grows_by_batches_that_the_host_signed() {
    let dir = history();
    let reader = Reader::open(dir.path()).unwrap();
    let (key, mut copy) = (reader.verifier_key().unwrap().parse().unwrap(), Tree::default());
    while copy.size() < 600 {
        let batch = reader.batch(copy.size(), 170).unwrap();
        let mut edited = batch.clone();
        edited.records[7].leaf.push(' ');
        assert_eq!(edited.extend(&mut copy, &key).unwrap_err().kind, DamageKind::Rollback);
        assert_eq!(batch.extend(&mut copy, &key).unwrap().size, 600);
        assert_eq!(batch.extend(&mut copy, &key).unwrap_err().kind, DamageKind::Sequence);
    }
}
