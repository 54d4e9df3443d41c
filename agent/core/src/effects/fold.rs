//! Folds an effect that keeps repeating into one record with a count.

use std::collections::HashMap;
use std::hash::{BuildHasher, Hash};
use std::time::{Duration, Instant};

use bailiff_ledger::{Brief, Field, Item};

const WINDOW: Duration = Duration::from_secs(1);
/// So many of the same effect in a window are recorded one by one.
const UNFOLDED: u64 = 3;
const MAX_EFFECTS: usize = 8192;

#[derive(Default)]
pub struct Repeats {
    /// How often each effect has been seen in this window, by its hash.
    seen: HashMap<u64, u64>,
    /// The latest record of each that has been held back.
    latest: HashMap<u64, Brief>,
    /// The kernel's events among those, which stay on its tally until they are written.
    events: u64,
    opened: Option<Instant>,
}

/// What became of an event.
pub enum Outcome {
    Recorded(Brief),
    HeldBack,
    /// The audit level leaves it out.
    LeftOut,
}

impl Repeats {
    /// Gives the record back, unless `effect` has been seen too often.
    pub fn admit(&mut self, effect: impl Hash, record: Brief, is_tallied: bool) -> Outcome {
        let key = self.seen.hasher().hash_one(effect);
        if self.seen.len() >= MAX_EFFECTS && !self.seen.contains_key(&key) {
            return Outcome::Recorded(record);
        }
        self.opened.get_or_insert_with(Instant::now);
        if *self.seen.entry(key).and_modify(|seen| *seen += 1).or_insert(1) <= UNFOLDED {
            return Outcome::Recorded(record);
        }
        self.latest.insert(key, record);
        self.events += u64::from(is_tallied);
        Outcome::HeldBack
    }

    pub fn is_due(&self) -> bool {
        self.opened.is_some_and(|opened| opened.elapsed() >= WINDOW)
    }

    /// Ends the window. Gives a record for each effect that repeated, and the events that they stand for.
    pub fn take(&mut self) -> (Vec<Item>, u64) {
        let Self { seen, latest, events, .. } = std::mem::take(self);
        let counted = latest.into_iter().map(|(key, mut record)| {
            record.add("count", Field::Number(seen.get(&key).map_or(1, |seen| seen - UNFOLDED)));
            record
        });
        let mut records: Vec<_> = counted.collect();
        records.sort_by_key(Brief::time);
        (records.into_iter().map(Item::Brief).collect(), events)
    }
}
