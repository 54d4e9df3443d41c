//! The host's side of a copy.

use std::path::{Path, PathBuf};

use memchr::memmem;

use super::parcel::{Lines, Packed};
use crate::head::Head;
use crate::leaf::{HANDOVER_KIND, POLICY_KIND};
use crate::merkle::{self, Hash, Subtree, Tree};
use crate::report::{Damage, DamageKind};
use crate::store::connect::snapshot;
use crate::store::content::{self, Content};
use crate::store::leaves::{self, Lookup};
use crate::store::{Store, hashes};
use crate::{Checkpoint, Cut, Error, Filter, Pruned, Retention, host_key, proof, prune, query};

/// A parcel ends once it holds this much.
const FULL_BYTES: usize = 1 << 20;

/// Reads a ledger on behalf of its copies. It needs the host key's file, and never waits for the writer.
#[derive(Clone, Debug)]
pub struct Original {
    dir: PathBuf,
}

impl Original {
    /// The ledger in `state_dir`.
    pub fn new(state_dir: &Path) -> Self {
        Self { dir: state_dir.to_owned() }
    }

    /// Up to `limit` records from `from` on; `None` if there are none. If those have been pruned,
    /// the parcel starts at 0 instead, with hashes in place of all that is gone.
    pub fn parcel(&self, from: u64, limit: u64) -> Result<Option<Packed>, Error> {
        snapshot(&self.dir, |store| {
            let signed = store.signed()?;
            if from >= signed.size {
                return Ok(None);
            }
            let (mut lines, mut leaves) = (Lines::default(), Lookup::new(store));
            let (start, mut tree) = match from < store.first {
                true => (0, pruned(&mut leaves, from, &mut lines)?),
                false => (from, tree_at(&mut leaves, from)?),
            };
            let end = signed.size.min(tree.size().saturating_add(limit));
            while tree.size() < end && lines.0.len() < FULL_BYTES {
                let leaf = leaves.require(tree.size())?;
                lines.record(leaf, policy(store, tree.size(), leaf)?.as_ref(), false);
                tree.append(leaf);
            }
            Ok(Some(Packed {
                records: start..tree.size(),
                checkpoint: self.checkpoint_of(&tree, &signed, &mut leaves)?,
                handovers: handovers(store, start)?,
                bytes: lines.compress()?,
            }))
        })
    }

    /// The ledger keeps only its newest checkpoint, so one for an earlier size is signed afresh.
    fn checkpoint_of(
        &self,
        tree: &Tree,
        signed: &Checkpoint,
        leaves: &mut Lookup,
    ) -> Result<String, Error> {
        let path = proof::consistency(tree.size(), signed.size, |level, position| {
            hashes::subtree(leaves, level, position)
        })?;
        // Or the signature would vouch for whatever had been done to the file.
        if !proof::is_consistent((tree.size(), tree.root()), (signed.size, signed.root), &path) {
            let detail = "edited records; they do not give the signed root";
            return Err(Damage::new(DamageKind::Edit, detail).into());
        }
        Ok(Checkpoint::sign(tree, &host_key::borrow(&self.dir, &leaves.store.verifier_key()?)?))
    }

    /// The root of the first `size` records; `None` if there are fewer.
    pub fn root_at(&self, size: u64) -> Result<Option<Hash>, Error> {
        snapshot(&self.dir, |store| {
            let is_there = size <= store.signed()?.size;
            is_there.then(|| Ok(tree_at(&mut Lookup::new(store), size)?.root())).transpose()
        })
    }

    /// As [`Reader::prune`](crate::Reader::prune), but the records from `keep_from` on stay.
    pub fn prune<E: From<Error>>(
        &self,
        retention: &Retention,
        keep_from: u64,
        cut: impl FnMut(&Cut) -> Result<(), E>,
    ) -> Result<Pruned, E> {
        prune::prune_before(&self.dir, retention, keep_from, cut)
    }
}

pub(super) fn tree_at(leaves: &mut Lookup, size: u64) -> Result<Tree, Error> {
    Tree::resume(size, |level, position| hashes::subtree(leaves, level, position))
}

fn policy(store: Store, seq: u64, leaf: &[u8]) -> Result<Option<Content>, Error> {
    // Spares the parsing of nearly every record.
    if memmem::find(leaf, br#""kind":"policy""#).is_none() {
        return Ok(None);
    }
    let head = Head::parse(seq, leaf)?;
    if head.kind == POLICY_KIND { content::get(&store, &head, 0) } else { Ok(None) }
}

/// Writes what pruning has left. The hashes meet at `held`, if they still can, so that a copy of
/// that size can tell that the ledger extends it.
fn pruned(leaves: &mut Lookup, held: u64, lines: &mut Lines) -> Result<Tree, Error> {
    let (store, mut tree) = (leaves.store, Tree::default());
    let has_edge = store.count(&format!("pruned WHERE first = {held}"))? > 0;
    for next in leaves::kept(store)?.into_iter().chain([store.first]) {
        let middle = if has_edge { held.clamp(tree.size(), next) } else { next };
        for (level, position) in
            [tree.size()..middle, middle..next].into_iter().flat_map(merkle::cover)
        {
            let hash = hashes::subtree(leaves, level, position)?;
            lines.absent(tree.size(), level, &hash);
            tree.graft(Subtree { level, position, hash });
        }
        if next < store.first {
            let leaf = leaves.require(next)?;
            lines.record(leaf, policy(store, next, leaf)?.as_ref(), true);
            tree.append(leaf);
        }
    }
    Ok(tree)
}

fn handovers(store: Store, from: u64) -> Result<Vec<String>, Error> {
    let mut notes = Vec::new();
    if store.former_keys()?.is_empty() {
        return Ok(notes);
    }
    query::run(
        store,
        &Filter { from: Some(from), ..Filter::of_kind(HANDOVER_KIND) },
        |_, leaf| {
            let record: serde_json::Value = serde_json::from_slice(leaf).map_err(Error::Json)?;
            notes.extend(record["note"].as_str().map(str::to_owned));
            Ok(())
        },
    )?;
    Ok(notes)
}
