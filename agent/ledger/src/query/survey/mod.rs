//! Counting, charting and paging by the index, for those who ask again and again.
//!
//! Unlike a query, a survey takes the index's word, and leaves out the few records that pruning kept.

mod segment;
mod set;

use std::collections::BTreeMap;
use std::ops::{ControlFlow, Range};
use std::path::PathBuf;

use segment::{Segment, Terms, Unindexed};
pub use set::{Facet, Grouping, Periods, Set, Tally};

use super::plan::{Order, next};
use super::proceed;
use crate::index::{self, SEGMENT};
use crate::store::Store;
use crate::store::connect::snapshot;
use crate::store::leaves::{self, Lookup};
use crate::{Error, Record};

/// Surveys one ledger. It remembers the newest records, which the index does not cover yet.
pub struct Surveyor {
    dir: PathBuf,
    tail: Unindexed,
}

impl Surveyor {
    pub(crate) fn new(dir: PathBuf) -> Self {
        Self { dir, tail: Unindexed::default() }
    }

    /// Runs `work` on one consistent state of the ledger.
    pub fn survey<T>(
        &mut self,
        work: impl FnOnce(&mut Survey) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let Self { dir, tail } = self;
        snapshot(dir, |store| {
            work(&mut Survey { store, end: leaves::end(store)?, lookup: Lookup::new(store), tail })
        })
    }
}

/// One state of the ledger. Each `range` is of records' numbers.
pub struct Survey<'a> {
    store: Store<'a>,
    end: u64,
    lookup: Lookup<'a>,
    tail: &'a mut Unindexed,
}

impl Survey<'_> {
    /// The range of every record.
    pub const ALL: Range<u64> = 0..u64::MAX;

    fn segments(
        &mut self,
        range: Range<u64>,
        order: Order,
        mut each: impl FnMut(&Segment) -> Result<ControlFlow<()>, Error>,
    ) -> Result<(), Error> {
        let (store, live) = (self.store, self.store.first..self.end);
        let within = |a: &Range<u64>, b: &Range<u64>| a.start.max(b.start)..a.end.min(b.end);
        let range = within(&range, &live);
        let mut numbers = range.start / SEGMENT..range.end.div_ceil(SEGMENT);
        while let Some(number) = next(&mut numbers, order).filter(|_| !range.is_empty()) {
            let (all, mut other) = (index::records(number), Unindexed::default());
            let terms = match index::times(store, number)? {
                Some(times) => Terms::Stored(store, times),
                None => {
                    let read = if all.end >= live.end { &mut *self.tail } else { &mut other };
                    read.cover(&mut self.lookup, within(&all, &live))?;
                    Terms::Read(read)
                }
            };
            if each(&Segment { number, records: within(&all, &range), terms })?.is_break() {
                break;
            }
        }
        Ok(())
    }

    fn find(
        &mut self,
        set: &Set,
        range: Range<u64>,
        order: Order,
        limit: usize,
    ) -> Result<Vec<u64>, Error> {
        let mut found = Vec::new();
        self.segments(range, order, |segment| {
            let mut seqs: Vec<_> =
                segment.select(set)?.offsets().map(|at| segment.seq(at)).collect();
            if order == Order::NewestFirst {
                seqs.reverse();
            }
            found.extend(seqs.into_iter().take(limit - found.len()));
            Ok(proceed(found.len() < limit))
        })?;
        Ok(found)
    }

    /// The numbers of the newest records of a set, newest first.
    pub fn newest(
        &mut self,
        set: &Set,
        range: Range<u64>,
        limit: usize,
    ) -> Result<Vec<u64>, Error> {
        self.find(set, range, Order::NewestFirst, limit)
    }

    /// The numbers of the oldest records of a set, oldest first.
    pub fn oldest(
        &mut self,
        set: &Set,
        range: Range<u64>,
        limit: usize,
    ) -> Result<Vec<u64>, Error> {
        self.find(set, range, Order::OldestFirst, limit)
    }

    /// Counts a set's records. Groups that have none are left out.
    pub fn tally(
        &mut self,
        set: &Set,
        grouping: &Grouping,
        range: Range<u64>,
    ) -> Result<BTreeMap<String, Tally>, Error> {
        let mut tallies = BTreeMap::<_, Tally>::new();
        self.segments(range, Order::OldestFirst, |segment| {
            segment.group(set, grouping, |name, bits| {
                let tally = tallies.entry(name.to_owned()).or_default();
                bits.offsets().for_each(|offset| tally.add(segment.seq(offset)));
            })?;
            Ok(ControlFlow::Continue(()))
        })?;
        Ok(tallies)
    }

    /// Counts each set's records in each period, by their time. Groups that have none are left out.
    pub fn histogram<const N: usize>(
        &mut self,
        periods: &Periods,
        series: &[(Set, Grouping); N],
    ) -> Result<[BTreeMap<String, Vec<Tally>>; N], Error> {
        let mut charts = [const { BTreeMap::new() }; N];
        self.segments(Self::ALL, Order::OldestFirst, |segment| {
            let places = segment.place(periods)?;
            if places.iter().all(Option::is_none) {
                return Ok(ControlFlow::Continue(()));
            }
            for ((set, grouping), chart) in series.iter().zip(&mut charts) {
                segment.group(set, grouping, |name, bits| {
                    let placed = |offset| Some((places[offset as usize]?, segment.seq(offset)));
                    let mut records = bits.offsets().filter_map(placed).peekable();
                    if records.peek().is_some() {
                        let blank = || vec![Tally::default(); periods.count.into()];
                        let tallies = chart.entry(name.to_owned()).or_insert_with(blank);
                        records.for_each(|(period, seq)| tallies[usize::from(period)].add(seq));
                    }
                })?;
            }
            Ok(ControlFlow::Continue(()))
        })?;
        Ok(charts)
    }

    /// The records with these numbers, each block being unpacked once.
    pub fn read(
        &mut self,
        seqs: impl IntoIterator<Item = u64>,
    ) -> Result<BTreeMap<u64, Record>, Error> {
        let seqs = std::collections::BTreeSet::from_iter(seqs);
        let read = |seq| Ok((seq, Record::new(seq, self.lookup.require(seq)?)?));
        seqs.into_iter().map(read).collect()
    }
}
