//! Things that a person should look at: each is a record, a log line and a webhook delivery.

use std::collections::HashSet;
use std::hash::BuildHasher;
use std::path::Path;

use anyhow::{Result, ensure};
use bailiff_record::{Admin, Alert, Body, HOST_SESSION, Record, word};
use serde_json::json;

use crate::engine::Engine;
use bailiff_attribution::Discrepancy;
use bailiff_recorder::verification::Verification;
use bailiff_terminal::inert;

const MAX_REMEMBERED: usize = 4096;

/// What a session's discrepancies come to.
#[derive(Debug, Default)]
pub struct Tally {
    pub unannounced: u64,
    pub silent_hooks: u64,
    pub ignored_denials: u64,
    pub has_dead_broker: bool,
    /// Hashes of the messages that have been raised.
    raised: HashSet<u64>,
}

fn message_of(record: &Record) -> &str {
    let Body::Alert(alert) = &record.body else { return "" };
    alert.message.as_deref().unwrap_or_default()
}

impl Engine {
    /// Records an alert, logs it and announces it.
    pub fn alert(&mut self, record: Record) {
        let session = record.session.as_deref().filter(|id| *id != HOST_SESSION);
        let (name, message) = (record.verb(), message_of(&record));
        let place = session.map(|id| format!(" in session {id}")).unwrap_or_default();
        tracing::warn!(alert = name, session, "alert {name}{place}: {}", inert(message));
        crate::metrics::alert(name);
        let details = json!({ "event": "alert", "alert": name, "session": session, "call_id": record.call_id, "target": record.target });
        self.webhook.announce_alert(session, &format!("bailiff alert{place}: {message}"), details);
        self.recorder.append(record);
    }

    pub fn review_calls(&mut self) {
        // While events wait in the kernel, one of them may yet clear a suspect.
        if self.recorder.is_full() {
            return;
        }
        let now = std::time::Instant::now();
        let found: Vec<_> = self
            .sessions
            .iter_mut()
            .map(|(number, session)| (*number, session.calls.review(now)))
            .collect();
        found.into_iter().for_each(|(number, found)| self.report(number, found));
    }

    /// Records what `audit patrol` found, and raises the alert that it calls for.
    pub fn note_patrol(
        &mut self,
        state_dir: &Path,
        outcome: Verification,
        by: Option<u32>,
    ) -> Result<Vec<String>> {
        let own = &self.paths.state;
        ensure!(state_dir == own, "the daemon on this socket keeps its state in {}", own.display());
        self.record_order(
            "patrol",
            "ledger".into(),
            by,
            Admin { verdict: word(&outcome.verdict), ..Admin::default() },
        );
        if let Some(name) = outcome.alert() {
            self.alert(Record::of_host(Alert::new(name, &outcome.message)));
        }
        self.verification = Some(outcome);
        Ok(Vec::new())
    }

    pub fn record_undelivered(&mut self) {
        let causes = self.webhook.take_failures();
        self.record_given_up(causes);
    }

    /// These are not announced, for they would fail in turn.
    pub fn record_given_up(&self, causes: Vec<String>) {
        for cause in causes {
            let message = format!("a webhook delivery was given up: {cause}");
            tracing::warn!(alert = "webhook_failed", "{message}");
            super::metrics::alert("webhook_failed");
            self.recorder.append(Record::of_host(Alert::new("webhook_failed", message)));
        }
    }

    /// Raises each discrepancy, unless the session has had the very same one.
    pub fn report(&mut self, number: u32, found: Vec<Discrepancy>) {
        for discrepancy in found {
            let Some(session) = self.sessions.get_mut(&number) else { return };
            session.tally.count(&discrepancy);
            let alert = bailiff_effects::alert(&session.saved.id, discrepancy);
            if session.tally.is_new(&alert) {
                self.alert(alert);
            }
        }
    }
}

impl Tally {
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
