//! Things that a person should look at: each is a record, a log line and a webhook delivery.

use std::collections::HashSet;
use std::hash::BuildHasher;
use std::path::Path;

use anyhow::{Result, ensure};
use bailiff_ledger::Entry;
use bailiff_policy::redact;
use serde_json::{Value, json};

use crate::engine::Engine;
use bailiff_attribution::Discrepancy;
use bailiff_recorder::host_entry;
use bailiff_recorder::verification::Verification;
use bailiff_terminal::{clip, inert};

const MAX_REMEMBERED: usize = 4096;

#[derive(Debug, Default)]
pub struct Alert {
    pub name: &'static str,
    /// One sentence for a person, with no secret in it.
    pub message: String,
    /// The session's id.
    pub session: Option<String>,
    pub call_id: Option<String>,
    pub target: Option<String>,
    /// Further members of the record, as an object.
    pub fields: Value,
}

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

impl Engine {
    pub fn alert(&mut self, alert: Alert) {
        let Alert { name, message, session, call_id, target, fields } = alert;
        let mut record = host_entry("alert", json!({ "alert": name, "message": message }));
        record.fields.extend(bailiff_recorder::entry("", fields).fields);
        let place = session.as_ref().map(|id| format!(" in session {id}")).unwrap_or_default();
        tracing::warn!(alert = name, session, "alert {name}{place}: {}", inert(&message));
        super::metrics::alert(name);
        let details = json!({ "event": "alert", "alert": name, "session": session, "call_id": call_id, "target": target });
        self.webhook.announce_alert(
            session.as_deref(),
            &format!("bailiff alert{place}: {message}"),
            details,
        );
        self.recorder.append(Entry {
            session: session.or(record.session),
            call_id,
            target,
            ..record
        });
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
        self.record_order("patrol", "ledger".into(), by, json!({ "verdict": outcome.verdict }));
        if let Some(name) = outcome.alert() {
            self.alert(Alert { name, message: outcome.message.clone(), ..Alert::default() });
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
            self.recorder.append(host_entry(
                "alert",
                json!({ "alert": "webhook_failed", "message": message }),
            ));
        }
    }

    /// Raises each discrepancy, unless the session has had the very same one.
    pub fn report(&mut self, number: u32, found: Vec<Discrepancy>) {
        for discrepancy in found {
            let Some(session) = self.sessions.get_mut(&number) else { return };
            let tally = &mut session.tally;
            let alert = describe(discrepancy, tally);
            if tally.raised.len() >= MAX_REMEMBERED {
                tally.raised.clear();
            }
            let key = tally.raised.hasher().hash_one((&alert.message, alert.fields.get("command")));
            if tally.raised.insert(key) {
                let session = Some(session.saved.id.clone());
                self.alert(Alert { session, ..alert });
            }
        }
    }
}

fn describe(discrepancy: Discrepancy, tally: &mut Tally) -> Alert {
    match discrepancy {
        Discrepancy::UnannouncedProcess { program, command, pid } => {
            tally.unannounced += 1;
            Alert {
                name: "unannounced_process",
                message: format!(
                    "the runtime ran `{}` with no tool call behind it",
                    clip(&command, 300)
                ),
                target: Some(program),
                fields: json!({ "command": command, "pid": pid }),
                ..Alert::default()
            }
        }
        Discrepancy::DeniedCallRan(call) => {
            tally.ignored_denials += 1;
            Alert {
                name: "denied_call_ran",
                message: format!(
                    "the runtime ran {} call {} though the hook denied it",
                    call.tool, call.id
                ),
                call_id: Some(call.id.clone()),
                target: call.target.as_deref().map(|target| clip(&redact(target), 4096)),
                ..Alert::default()
            }
        }
        Discrepancy::UndeclaredFile { op, path, calls } => {
            let ids: Vec<_> = calls.iter().map(|call| call.id.clone()).collect();
            Alert {
                name: "undeclared_file",
                message: format!(
                    "during call {} the runtime touched {} ({op}), which no call named",
                    ids.join(" or "),
                    clip(&path, 300)
                ),
                call_id: ids.first().filter(|_| ids.len() == 1).cloned(),
                target: Some(path),
                fields: json!({ "op": op, "candidates": (ids.len() > 1).then_some(&ids) }),
                ..Alert::default()
            }
        }
        Discrepancy::SilentHook => {
            tally.silent_hooks += 1;
            let message = "the runtime started bailiff's hook, which crashed, hung or could not reach the daemon";
            Alert { name: "silent_hook", message: message.to_owned(), ..Alert::default() }
        }
    }
}

impl Tally {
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
