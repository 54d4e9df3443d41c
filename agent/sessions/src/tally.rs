//! What has gone wrong with a session's hook or broker.

use std::collections::HashSet;
use std::hash::BuildHasher;

use bailiff_attribution::Discrepancy;
use bailiff_record::{Alert, Body, Record};

const MAX_REMEMBERED: usize = 4096;

/// What a session's discrepancies come to.
#[derive(Debug, Default)]
pub struct Tally {
    unannounced: u64,
    silent_hooks: u64,
    ignored_denials: u64,
    has_dead_broker: bool,
    /// Hashes of the messages that have been raised.
    raised: HashSet<u64>,
}

impl Tally {
    /// The alerts about these, unless the session has had the very same one.
    pub fn raise(&mut self, session: &str, found: Vec<Discrepancy>) -> Vec<Record> {
        let alert = |discrepancy| {
            self.count(&discrepancy);
            Some(bailiff_effects::alert(session, discrepancy)).filter(|alert| self.is_new(alert))
        };
        found.into_iter().filter_map(alert).collect()
    }

    /// True the first time.
    pub fn note_dead_broker(&mut self) -> bool {
        !std::mem::replace(&mut self.has_dead_broker, true)
    }

    fn count(&mut self, discrepancy: &Discrepancy) {
        match discrepancy {
            Discrepancy::UnannouncedProcess { .. } => self.unannounced += 1,
            Discrepancy::DeniedCallRan(_) => self.ignored_denials += 1,
            Discrepancy::SilentHook => self.silent_hooks += 1,
            Discrepancy::UndeclaredFile { .. } => {}
        }
    }

    /// `raised` gives how many alerts of a name the ledger has for the session.
    pub fn restore(&mut self, raised: impl Fn(&str) -> u64) {
        self.unannounced = raised("unannounced_process");
        self.ignored_denials = raised("denied_call_ran");
        self.silent_hooks = raised("silent_hook");
    }

    fn is_new(&mut self, record: &Record) -> bool {
        let Body::Alert(Alert { message, command, .. }) = &record.body else { return true };
        if self.raised.len() >= MAX_REMEMBERED {
            self.raised.clear();
        }
        self.raised.insert(self.raised.hasher().hash_one((message, command)))
    }

    /// What `status` says of a session's hook.
    pub fn warnings(&self, calls: u64) -> impl Iterator<Item = String> {
        let counted =
            |count: u64, what: &str| (count > 0).then(|| format!("{what} (count: {count})"));
        [
            self.has_dead_broker.then(|| bailiff_messages::DEAD_BROKER.to_owned()),
            (calls == 0).then(|| "has announced no tool call, so its effects name none".to_owned()),
            counted(
                self.silent_hooks,
                "started a hook that crashed, hung or could not reach the daemon",
            ),
            counted(self.unannounced, "ran programs with no tool call behind them"),
            counted(self.ignored_denials, "ran calls that the hook had denied"),
        ]
        .into_iter()
        .flatten()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_discrepancy_is_counted_each_time_and_raised_once() {
        let mut tally = Tally::default();
        tally.restore(|name| u64::from(name == "silent_hook"));
        assert_eq!(tally.raise("s", vec![Discrepancy::SilentHook; 2]).len(), 1);
        let warnings: Vec<_> = tally.warnings(1).collect();
        assert!(matches!(&warnings[..], [only] if only.ends_with("(count: 3)")), "{warnings:?}");
    }
}
