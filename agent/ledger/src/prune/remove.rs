//! The writer's half of pruning.

use std::collections::HashSet;
use std::ops::Range;

use bailiff_record::Prune;

use super::Cut;
use crate::gaps::Gaps;
use crate::head::Head;
use crate::index::{self, SEGMENT};
use crate::leaf::{HANDOVER_KIND, IDENTITY_KIND, POLICY_KIND, PRUNE_KIND, VOUCHING_KINDS};
use crate::merkle::{self, STORED_LEVEL};
use crate::report::{Damage, DamageKind};
use crate::store::leaves::{self, Lookup, SPAN};
use crate::store::{Store, hashes};
use crate::verify::Removed;
use crate::{Error, Filter, query};

/// Makes the cut in a ledger of `size` records, within a transaction. Returns the members of the
/// record that accounts for it, or `None` if it had been made before.
pub fn remove(store: Store, size: u64, cut: &Cut) -> Result<Option<Prune>, Error> {
    if cut.first.max(cut.content_first) > size {
        return Err(Error::InvalidEntry("the cut lies beyond the last record"));
    }
    let old_content_first = store.content_first()?;
    let first = cut.first.max(store.first);
    let content_first = cut.content_first.max(old_content_first).max(first);
    if (first, content_first) == (store.first, old_content_first) {
        return Ok(None);
    }
    check_accounted(store, old_content_first)?;
    remove_content(store, old_content_first..content_first)?;
    if first > store.first {
        remove_records(store, size, store.first..first)?;
    }
    let store = Store::new(store.db, store.format)?;
    let (archive, archive_sha256) = cut.archive.clone().unzip();
    let (first, content_first, gaps) =
        (Some(first), Some(content_first), Some(gaps(store)?.digest()));
    Ok(Some(Prune { first, content_first, gaps, archive, archive_sha256 }))
}

fn gaps(store: Store) -> Result<Gaps, Error> {
    let (mut gaps, mut next) = (Gaps::default(), 0);
    for seq in leaves::kept(store)?.into_iter().chain([store.first]) {
        gaps.add(next..seq);
        next = seq + 1;
    }
    Ok(gaps)
}

/// The new record will answer for everything that is absent, so all of that must be our own doing.
fn check_accounted(store: Store, content_first: u64) -> Result<(), Error> {
    let gaps = gaps(store)?;
    if gaps.records == 0 && content_first == 0 {
        return Ok(());
    }
    let newest = query::find(store, Filter { last: Some(1), ..Filter::of_kind(PRUNE_KIND) })?;
    if let Some((seq, leaf)) = newest {
        let (signed, mut leaves) = (store.signed()?, Lookup::new(store));
        let proof = crate::proof::inclusion(seq, signed.size, |level, position| {
            hashes::subtree(&mut leaves, level, position)
        })?;
        let (hash, tree) = (merkle::leaf_hash(&leaf), (signed.size, signed.root));
        let removed: Removed = serde_json::from_slice(&leaf).unwrap_or_default();
        if crate::proof::is_included(seq, hash, tree, &proof)
            && (removed.gaps, removed.content_first) == (Some(gaps.digest()), content_first)
        {
            return Ok(());
        }
    }
    let detail = "records or content were deleted, and not by pruning";
    Err(Damage::new(DamageKind::Sequence, detail).into())
}

fn of_kind(store: Store, kind: &str, records: &Range<u64>) -> Result<Vec<(u64, Vec<u8>)>, Error> {
    let (from, before, mut found) = (Some(records.start), Some(records.end), Vec::new());
    query::run(store, &Filter { from, before, ..Filter::of_kind(kind) }, |seq, leaf| {
        found.push((seq, leaf.to_vec()));
        Ok(())
    })?;
    Ok(found)
}

fn remove_content(store: Store, records: Range<u64>) -> Result<(), Error> {
    let policies = of_kind(store, POLICY_KIND, &records)?.into_iter().map(|(seq, _)| seq);
    let mut next = records.start;
    for spared in policies.chain([records.end]) {
        let sql = "DELETE FROM contents WHERE seq >= ? AND seq < ?";
        store.prepare_cached(sql)?.execute([next, spared])?;
        next = spared + 1;
    }
    store.set_content_first(records.end)
}

/// Those that later records depend on: the host's keys and identity, each policy once, and the
/// newest anchor and seal.
fn worth_keeping(store: Store, records: &Range<u64>) -> Result<Vec<(u64, Vec<u8>)>, Error> {
    let (mut kept, mut policies) = (Vec::new(), HashSet::new());
    for (kind, from) in
        [(POLICY_KIND, 0), (HANDOVER_KIND, records.start), (IDENTITY_KIND, records.start)]
    {
        for (seq, leaf) in of_kind(store, kind, &(from..records.end))? {
            let head = Head::parse(seq, &leaf)?;
            let is_needed = match kind {
                POLICY_KIND => policies.insert(head.hash.get().map(str::to_owned)),
                _ => head.is_about_the_host_key(),
            };
            if is_needed && records.contains(&seq) {
                kept.push((seq, leaf));
            }
        }
    }
    for kind in VOUCHING_KINDS {
        let newest = query::find(store, Filter { last: Some(1), ..Filter::of_kind(kind) })?;
        kept.extend(newest.filter(|(seq, _)| records.contains(seq)));
    }
    kept.sort_unstable();
    Ok(kept)
}

fn remove_records(store: Store, size: u64, records: Range<u64>) -> Result<(), Error> {
    let kept = worth_keeping(store, &records)?;
    // A hash stands for at most a span, so that every stored subtree can still be checked.
    let mut edges: Vec<_> = records.clone().filter(|seq| seq.is_multiple_of(SPAN)).collect();
    edges.extend(kept.iter().flat_map(|(seq, _)| [*seq, seq + 1]));
    edges.extend([records.start, records.end]);
    edges.sort_unstable();
    let mut leaves = Lookup::new(store);
    for (level, position) in edges.array_windows().flat_map(|&[a, b]| merkle::cover(a..b)) {
        debug_assert!(level <= STORED_LEVEL);
        let row = (position << level, level, hashes::subtree(&mut leaves, level, position)?);
        store.prepare_cached("INSERT INTO pruned VALUES (?, ?, ?)")?.execute(row)?;
    }
    for row in kept {
        store.prepare_cached("INSERT INTO kept VALUES (?, CAST(? AS TEXT))")?.execute(row)?;
    }
    let sql =
        "DELETE FROM contents WHERE seq >= ? AND seq < ? AND seq NOT IN (SELECT seq FROM kept)";
    store.execute(sql, [records.start, records.end])?;
    leaves::remove_before(store, records.end)?;

    let segment = records.end / SEGMENT;
    store.execute("DELETE FROM postings WHERE segment < ?", [segment])?;
    if segment < size / SEGMENT {
        index::rebuild(Store { first: records.end, ..store }, segment)?;
    }
    Ok(())
}
