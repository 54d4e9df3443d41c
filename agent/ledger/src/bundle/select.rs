//! Which records go in a bundle: those asked for, and those that verifying them needs.

use std::collections::{BTreeMap, HashSet};
use std::ops::Range;

use jiff::Timestamp;
use serde_json::json;

use super::policy_member;
use crate::head::Head;
use crate::leaf::{HANDOVER_KIND, IDENTITY_KIND, KEY_KIND, POLICY_KIND, VOUCHING_KINDS};
use crate::store::{Store, leaves};
use crate::{Error, Filter, query};

/// The part of the ledger that a bundle is for. With no session or time, it is all of it.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    /// The session's id.
    pub session: Option<String>,
    /// The earliest time.
    pub since: Option<Timestamp>,
    /// The latest time.
    pub until: Option<Timestamp>,
    /// The sizes of checkpoints that the bundle will be checked against.
    pub held_sizes: Vec<u64>,
}

#[derive(Default)]
pub struct Choice {
    /// In order, and apart from each other, once the choice is made.
    pub runs: Vec<Range<u64>>,
    /// For each policy's member, a record whose content it is.
    pub policies: BTreeMap<String, u64>,
    /// What was asked for, unless it was everything.
    pub description: Option<String>,
    /// No hash may stand for records on both sides of one of these.
    pub held_sizes: Vec<u64>,
    /// An archive holds content too, and is compressed.
    pub is_archive: bool,
}

impl Choice {
    pub fn of(store: Store, selection: &Selection) -> Result<Self, Error> {
        let Selection { session, since, until, held_sizes } = selection.clone();
        let mut choice = Self { held_sizes, ..Self::default() };
        if session.is_none() && since.or(until).is_none() {
            leaves::kept(store)?.into_iter().for_each(|seq| choice.add(seq));
            choice.runs.push(store.first..leaves::end(store)?);
            return choice.complete(store);
        }
        let mut description = json!({ "session": session, "since": since, "until": until });
        description.as_object_mut().into_iter().for_each(|map| map.retain(|_, v| !v.is_null()));
        choice.description = Some(description.to_string());

        let (mut signers, mut policies) = (HashSet::new(), HashSet::new());
        let mut note = |head: &Head| {
            signers.extend(head.sig.get().and(head.session.get()).map(str::to_owned));
            policies.extend(head.policy().map(str::to_owned));
            true
        };
        let asked = Filter { session: session.clone(), since, until, ..Filter::default() };
        choice.add_matches(store, asked, &mut note)?;
        let from = Some(choice.runs.first().ok_or(Error::NothingSelected)?.start);
        let before = choice.runs.last().map(|run| run.end);
        // A session's story is not whole without the events lost during it, and the orders given to it.
        choice.add_matches(store, Filter { from, before, ..Filter::of_kind("gap") }, &mut note)?;
        let orders = Filter { from, since, until, ..Filter::of_kind("admin") };
        choice.add_matches(store, orders, |head| {
            head.target.get() == session.as_deref() && note(head)
        })?;
        let before = choice.runs.iter().map(|run| run.end).max();
        choice.add_matches(store, Filter { before, ..Filter::of_kind(KEY_KIND) }, |head| {
            head.session.get().is_some_and(|session| signers.contains(session))
        })?;
        choice.add_matches(store, Filter::of_kind(POLICY_KIND), |head| {
            head.hash.get().is_some_and(|hash| policies.remove(hash))
        })?;
        for kind in VOUCHING_KINDS {
            choice.add_matches(store, Filter { from, ..Filter::of_kind(kind) }, |_| true)?;
        }
        choice.complete(store)
    }

    pub fn archive(store: Store, records: Range<u64>) -> Result<Self, Error> {
        let description = json!({ "from": records.start, "before": records.end }).to_string();
        let (runs, description) = (vec![records], Some(description));
        Self { runs, description, is_archive: true, ..Self::default() }.complete(store)
    }

    fn add(&mut self, seq: u64) {
        match self.runs.last_mut() {
            Some(run) if run.end == seq => run.end += 1,
            _ => self.runs.push(seq..seq + 1),
        }
    }

    fn add_matches(
        &mut self,
        store: Store,
        filter: Filter,
        mut is_wanted: impl FnMut(&Head) -> bool,
    ) -> Result<(), Error> {
        let add = |seq, leaf: &[u8]| {
            if is_wanted(&Head::parse(seq, leaf)?) {
                self.add(seq);
            }
            Ok(())
        };
        query::run(store, &filter, add).map(drop)
    }

    fn complete(mut self, store: Store) -> Result<Self, Error> {
        if self.description.is_some() {
            for kind in [HANDOVER_KIND, IDENTITY_KIND] {
                self.add_matches(store, Filter::of_kind(kind), |head| {
                    head.is_about_the_host_key()
                })?;
            }
        }
        self.runs.sort_by_key(|run| run.start);
        self.runs.dedup_by(|next, run| {
            let touches = next.start <= run.end;
            run.end = if touches { run.end.max(next.end) } else { run.end };
            touches
        });
        let found = query::run(store, &Filter::of_kind(POLICY_KIND), |seq, leaf| {
            let run = self.runs.get(self.runs.partition_point(|run| run.end <= seq));
            if run.is_some_and(|run| run.contains(&seq)) {
                self.policies.extend(policy_member(&Head::parse(seq, leaf)?).zip(Some(seq)));
            }
            Ok(())
        });
        match found {
            // A damaged ledger can still be handed over whole, for someone else to examine.
            Ok(_) | Err(Error::Damaged(_)) => Ok(self),
            Err(error) => Err(error),
        }
    }

    /// The records that are left out of a ledger of `size`.
    pub fn absent(&self, size: u64) -> impl Iterator<Item = Range<u64>> {
        let starts = [0].into_iter().chain(self.runs.iter().map(|run| run.end));
        // A whole ledger that ends early must not be patched up with hashes.
        let last = self.description.as_ref().map(|_| size);
        let ends = self.runs.iter().map(|run| run.start).chain(last);
        starts.zip(ends).map(|(start, end)| start..end).filter(|gap| !gap.is_empty())
    }
}
