//! Folds an effect that keeps repeating into one record with a count.

use std::collections::HashMap;
use std::hash::{BuildHasher, Hash};
use std::time::{Duration, Instant};

use bailiff_record::Record;

const WINDOW: Duration = Duration::from_secs(1);
/// So many of the same effect in a window are recorded one by one.
const UNFOLDED: u64 = 3;
const MAX_EFFECTS: usize = 8192;

/// The effects of the present second.
#[derive(Default)]
pub struct Repeats {
    /// How often each effect has been seen in this window, by its hash.
    seen: HashMap<u64, u64>,
    /// The latest record of each that has been held back.
    latest: HashMap<u64, Record>,
    /// The kernel's events among those, which stay on its tally until they are written.
    events: u64,
    opened: Option<Instant>,
}

/// What became of a record.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Folded {
    /// It is to be written now.
    No,
    /// It is counted, for [`Repeats::take`].
    Yes,
}

/// What two records share if they are of the same effect, by the same call or program.
fn identity(record: &Record) -> impl Hash {
    let Record { session, call_id, target, decision, rule, .. } = record;
    let own = record.body.effect().map(|effect| {
        let program = effect.image.filter(|_| call_id.is_none());
        (&effect.call_agent, program, &effect.op, &effect.destination)
    });
    (session, call_id, target, decision, rule, own)
}

impl Repeats {
    /// Hands the record to `write`, unless its effect has been seen too often. `is_tallied` says
    /// that it stands for an event on the kernel's tally.
    pub fn admit(
        &mut self,
        record: Record,
        is_tallied: bool,
        write: impl FnOnce(Record),
    ) -> Folded {
        let key = self.seen.hasher().hash_one(identity(&record));
        // Each program that starts is a new node in its call's tree.
        let is_start = record.body.effect().is_some_and(|effect| effect.parent_image.is_some());
        if is_start || !self.count(key) {
            write(record);
            return Folded::No;
        }
        self.latest.insert(key, record);
        self.events += u64::from(is_tallied);
        Folded::Yes
    }

    /// Counts an effect, and says whether it has been seen too often.
    fn count(&mut self, key: u64) -> bool {
        if self.seen.len() >= MAX_EFFECTS && !self.seen.contains_key(&key) {
            return false;
        }
        self.opened.get_or_insert_with(Instant::now);
        *self.seen.entry(key).and_modify(|seen| *seen += 1).or_insert(1) > UNFOLDED
    }

    /// Whether the window has lasted its time.
    pub fn is_due(&self) -> bool {
        self.opened.is_some_and(|opened| opened.elapsed() >= WINDOW)
    }

    /// Ends the window. Gives a record for each effect that repeated, and the events that they stand for.
    pub fn take(&mut self) -> (Vec<Record>, u64) {
        let Self { seen, latest, events, .. } = std::mem::take(self);
        let counted = latest.into_iter().map(|(key, mut record)| {
            if let Some(effect) = record.body.effect_mut() {
                effect.count = Some(seen.get(&key).map_or(1, |seen| seen - UNFOLDED));
            }
            record
        });
        let mut records: Vec<_> = counted.collect();
        records.sort_by_key(|record| record.time);
        (records, events)
    }
}

#[cfg(test)]
mod tests {
    use bailiff_record::{Body, Effect};

    use super::*;

    fn effect(target: &str, parent_image: Option<u64>) -> Record {
        let body = Body::Exec(Effect { parent_image, ..Effect::default() });
        Record { target: Some(target.into()), ..Record::now(body) }
    }

    #[test]
    fn repeats_become_one_record_and_starts_never_do() {
        let (mut repeats, mut written) = (Repeats::default(), Vec::new());
        for record in [effect("a", None), effect("b", Some(1))].iter().cycle().take(20) {
            repeats.admit(record.clone(), true, |record| written.push(record));
        }
        assert_eq!(written.len(), 3 + 10);
        let (folded, events) = repeats.take();
        assert_eq!((folded.len(), folded[0].times(), events), (1, 7, 7));
        assert_eq!(repeats.admit(effect("a", None), true, drop), Folded::No);
    }
}
