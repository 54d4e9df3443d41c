//! Folds an effect that keeps repeating into one record with a count.

use std::collections::HashMap;
use std::hash::BuildHasher;
use std::time::{Duration, Instant};

use bailiff_ledger::Entry;

const WINDOW: Duration = Duration::from_secs(1);
/// So many of the same effect in a window are recorded one by one.
const UNFOLDED: u64 = 3;
const MAX_EFFECTS: usize = 8192;

#[derive(Default)]
pub struct Repeats {
    /// How often each effect has been seen in this window, by its hash.
    seen: HashMap<u64, u64>,
    /// The latest record of each that has been held back.
    latest: HashMap<u64, Entry>,
    /// The kernel's events among those, which stay on its tally until they are written.
    events: u64,
    opened: Option<Instant>,
}

impl Repeats {
    /// Gives the record back, unless it is a repeat.
    pub fn admit(&mut self, record: Entry, is_tallied: bool) -> Option<Entry> {
        // Each program that starts is a new node in its call's tree.
        if record.fields.contains_key("parent_image") {
            return Some(record);
        }
        let field = |name| record.fields.get(name);
        let actor =
            (&record.session, &record.call_id, field("image").filter(|_| record.call_id.is_none()));
        let effect =
            (field("op"), &record.target, field("destination"), &record.decision, &record.rule);
        let key = self.seen.hasher().hash_one((actor, field("call_agent"), effect));
        if self.seen.len() >= MAX_EFFECTS && !self.seen.contains_key(&key) {
            return Some(record);
        }
        self.opened.get_or_insert_with(Instant::now);
        if *self.seen.entry(key).and_modify(|seen| *seen += 1).or_insert(1) <= UNFOLDED {
            return Some(record);
        }
        self.latest.insert(key, record);
        self.events += u64::from(is_tallied);
        None
    }

    pub fn is_due(&self) -> bool {
        self.opened.is_some_and(|opened| opened.elapsed() >= WINDOW)
    }

    /// Ends the window. Gives a record for each effect that repeated, and the events that they stand for.
    pub fn take(&mut self) -> (Vec<Entry>, u64) {
        let Self { seen, latest, events, .. } = std::mem::take(self);
        let counted = latest.into_iter().map(|(key, mut record)| {
            record.fields.insert(
                "count".to_owned(),
                seen.get(&key).map_or(1, |seen| seen - UNFOLDED).into(),
            );
            record
        });
        let mut records: Vec<_> = counted.collect();
        records.sort_by_key(|record| record.time);
        (records, events)
    }
}
