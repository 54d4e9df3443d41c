//! One host's alerts. The first of a sort is recorded at once; repeats are counted, and recorded
//! ever more rarely, so that no host can fill the collector's ledger.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use bailiff_ledger::Entry;
use bailiff_record::{Alert, Fleet, Json, word};
use serde_json::Value;

use super::hub::entry;
use crate::Name;
use crate::collection::AlertKind;

const FIRST_QUIET: Duration = Duration::from_secs(60);
const LONGEST_QUIET: Duration = Duration::from_secs(3600);
const MAX_REASON_BYTES: usize = 4096;

pub struct Alarms {
    host: Name,
    quiet: BTreeMap<AlertKind, Quiet>,
    records: Vec<Entry>,
}

struct Quiet {
    since: Instant,
    length: Duration,
    /// How many came meanwhile, and the last one's reason and evidence.
    held: Option<(u64, String, Value)>,
}

impl Alarms {
    pub fn new(host: Name) -> Self {
        Self { host, quiet: BTreeMap::new(), records: Vec::new() }
    }

    pub fn raise(&mut self, kind: AlertKind, reason: &str, evidence: Value) {
        let reason = &reason[..reason.floor_char_boundary(MAX_REASON_BYTES)];
        if let Some(Quiet { held, .. }) = self.quiet.get_mut(&kind) {
            let count = held.as_ref().map_or(0, |(count, ..)| *count) + 1;
            *held = Some((count, reason.to_owned(), evidence));
        } else {
            self.quiet
                .insert(kind, Quiet { since: Instant::now(), length: FIRST_QUIET, held: None });
            self.records.push(alert(&self.host, kind, 1, reason, &evidence));
        }
    }

    /// Records something that is no alert.
    pub fn note(&mut self, event: Fleet) {
        self.records.push(entry(Some(&self.host), event));
    }

    /// Records the repeats whose quiet is over, or all of them.
    pub fn release(&mut self, all: bool) {
        self.quiet.retain(|kind, quiet| {
            if !all && quiet.since.elapsed() < quiet.length {
                return true;
            }
            let Some((count, reason, evidence)) = quiet.held.take() else { return false };
            self.records.push(alert(&self.host, *kind, count, &reason, &evidence));
            (quiet.since, quiet.length) = (Instant::now(), LONGEST_QUIET.min(quiet.length * 2));
            true
        });
    }

    /// What is to be committed.
    pub fn take(&mut self) -> Vec<Entry> {
        std::mem::take(&mut self.records)
    }
}

fn alert(host: &Name, kind: AlertKind, count: u64, reason: &str, evidence: &Value) -> Entry {
    if !kind.is_routine() {
        tracing::warn!("{host}: {}: {reason:?}", word(&kind).unwrap_or_default());
    }
    let (reason, evidence) = (Some(reason.to_owned()), Json::of(evidence));
    entry(
        Some(host),
        Alert { alert: word(&kind), reason, count: Some(count), evidence, ..Alert::default() },
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn repeats_are_counted_and_none_is_lost() {
        let mut alarms = Alarms::new("h".parse().unwrap());
        (0..1000).for_each(|_| alarms.raise(AlertKind::Forged, "", Value::Null));
        alarms.raise(AlertKind::Fork, "", Value::Null);
        let mut counts = |all| {
            alarms.release(all);
            alarms.take().iter().map(|entry| entry.fields["count"].clone()).collect::<Vec<_>>()
        };
        assert_eq!(counts(false), [1, 1]);
        assert_eq!(counts(true), [999]);
    }
}
