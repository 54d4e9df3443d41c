//! RFC 6962 inclusion and consistency proofs, and batches of records that carry one.

use std::ops::Range;

use crate::merkle::{self, Hash, Tree, node_hash};
use crate::report::{Damage, DamageKind};
use crate::{Checkpoint, Record, VerifierKey};

/// Splits the tree of `size` leaves towards the leaf `seq`, until `stop` holds for the part with it.
/// Returns that part, and the parts split off, lowest first.
fn descend(
    seq: u64,
    size: u64,
    stop: impl Fn(&Range<u64>) -> bool,
) -> (Range<u64>, Vec<Range<u64>>) {
    let (mut part, mut siblings) = (0..size, Vec::new());
    while part.end - part.start > 1 && !stop(&part) {
        let middle = part.start + (1 << (part.end - part.start - 1).ilog2());
        let (left, right) = (part.start..middle, middle..part.end);
        let (next, sibling) = if seq < middle { (left, right) } else { (right, left) };
        siblings.push(sibling);
        part = next;
    }
    siblings.reverse();
    (part, siblings)
}

/// The leaves under each hash of an inclusion proof.
fn inclusion_parts(seq: u64, size: u64) -> Vec<Range<u64>> {
    descend(seq, size, |_| false).1
}

/// The leaves under each hash of a consistency proof.
fn consistency_parts(old: u64, new: u64) -> Vec<Range<u64>> {
    let Some(last) = old.checked_sub(1) else { return Vec::new() };
    let (part, siblings) = descend(last, new, |part| part.end == old);
    // A part that starts at 0 is the old tree, whose root the verifier has.
    Some(part).filter(|part| part.start > 0).into_iter().chain(siblings).collect()
}

fn hashes<E>(
    parts: Vec<Range<u64>>,
    mut subtree: impl FnMut(u32, u64) -> Result<Hash, E>,
) -> Result<Vec<Hash>, E> {
    let of_part = |part| {
        let hashes = merkle::cover(part).map(|(level, position)| subtree(level, position));
        let hashes = hashes.collect::<Result<Vec<_>, E>>()?.into_iter().rev();
        Ok(hashes.reduce(|right, left| node_hash(&left, &right)).unwrap_or_default())
    };
    parts.into_iter().map(of_part).collect()
}

/// The proof that leaf `seq` is in the tree of `size` leaves, from the hashes of complete subtrees
/// by level and position.
pub fn inclusion<E>(
    seq: u64,
    size: u64,
    subtree: impl FnMut(u32, u64) -> Result<Hash, E>,
) -> Result<Vec<Hash>, E> {
    hashes(inclusion_parts(seq, size), subtree)
}

/// The proof that the tree of `new` leaves extends that of `old`; see [`inclusion`].
pub fn consistency<E>(
    old: u64,
    new: u64,
    subtree: impl FnMut(u32, u64) -> Result<Hash, E>,
) -> Result<Vec<Hash>, E> {
    hashes(consistency_parts(old, new), subtree)
}

/// Whether `leaf_hash` is leaf `seq` of the tree with this size and root.
pub fn is_included(seq: u64, leaf_hash: Hash, (size, root): (u64, Hash), proof: &[Hash]) -> bool {
    let parts = inclusion_parts(seq, size);
    let join = |hash, (part, sibling): (&Range<u64>, &Hash)| match part.start > seq {
        true => node_hash(&hash, sibling),
        false => node_hash(sibling, &hash),
    };
    seq < size
        && parts.len() == proof.len()
        && parts.iter().zip(proof).fold(leaf_hash, join) == root
}

/// Whether the tree `new` extends the tree `old`. Each is a size and a root.
pub fn is_consistent(old: (u64, Hash), new: (u64, Hash), proof: &[Hash]) -> bool {
    let parts = consistency_parts(old.0, new.0);
    if old.0 > new.0 || parts.len() != proof.len() {
        return false;
    }
    if old.0 == 0 {
        return old.1 == Tree::default().root() && (new.0 > 0 || old == new);
    }
    let roots = parts.iter().zip(proof).fold((old.1, old.1), |(before, after), (part, hash)| {
        if part.end == old.0 {
            (*hash, *hash)
        } else if part.start >= old.0 {
            (before, node_hash(&after, hash))
        } else {
            (node_hash(hash, &before), node_hash(hash, &after))
        }
    });
    roots == (old.1, new.1)
}

/// Consecutive records, with what ties them to a checkpoint, for whoever keeps a copy of the ledger.
#[derive(Clone, Debug)]
pub struct Batch {
    /// The records, oldest first.
    pub records: Vec<Record>,
    /// The newest checkpoint, which may cover later records too.
    pub checkpoint: String,
    /// From the tree that ends with these records to the checkpoint's.
    pub proof: Vec<Hash>,
}

impl Batch {
    /// Appends the records to `tree` if `key` has signed the history that results.
    pub fn extend(&self, tree: &mut Tree, key: &VerifierKey) -> Result<Checkpoint, Damage> {
        let (checkpoint, mut next) = (Checkpoint::open(&self.checkpoint, key)?, tree.clone());
        for record in &self.records {
            if record.seq != next.size() {
                return Err(Damage::deleted(next.size()));
            }
            next.append(record.leaf.as_bytes());
        }
        let signed = (checkpoint.size, checkpoint.root);
        if !is_consistent((next.size(), next.root()), signed, &self.proof) {
            let detail = "the checkpoint does not extend these records and those before them";
            return Err(Damage::new(DamageKind::Rollback, detail));
        }
        *tree = next;
        Ok(checkpoint)
    }
}
