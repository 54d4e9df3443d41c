//! Things that a person should look at: each is a record, a log line and a webhook delivery.

use std::path::Path;

use crate::orders;
use crate::parts::Outside;
use anyhow::{Result, ensure};
use bailiff_record::{Admin, Alert, Body, HOST_SESSION, Record, word};
use bailiff_recorder::Recorder;
use serde_json::json;

use crate::state::Core;

use bailiff_recorder::verification::Verification;
use bailiff_terminal::inert;

fn message_of(record: &Record) -> &str {
    let Body::Alert(alert) = &record.body else { return "" };
    alert.message.as_deref().unwrap_or_default()
}

impl Core {
    /// Records an alert, logs it and announces it.
    pub fn alert(&mut self, record: Record) {
        let session = record.session.as_deref().filter(|id| *id != HOST_SESSION);
        let (name, message) = (record.verb(), message_of(&record));
        let place = session.map(|id| format!(" in session {id}")).unwrap_or_default();
        tracing::warn!(alert = name, session, "alert {name}{place}: {}", inert(message));
        crate::metrics::alert(name);
        let details = json!({ "event": "alert", "alert": name, "session": session, "call_id": record.call_id, "target": record.target });
        self.outside.webhook.announce_alert(
            session,
            &format!("bailiff alert{place}: {message}"),
            details,
        );
        self.recorder.append(record);
    }
}

/// Records what `audit patrol` found, and raises the alert that it calls for.
pub fn note_patrol(
    core: &mut Core,
    state_dir: &Path,
    outcome: Verification,
    by: Option<u32>,
) -> Result<Vec<String>> {
    let own = &core.config.paths.state;
    ensure!(state_dir == own, "the daemon on this socket keeps its state in {}", own.display());
    orders::record(
        &core.recorder,
        "patrol",
        "ledger".into(),
        by,
        Admin { verdict: word(&outcome.verdict), ..Admin::default() },
    );
    if let Some(name) = outcome.alert() {
        core.alert(Record::of_host(Alert::new(name, &outcome.message)));
    }
    core.health.verification = Some(outcome);
    Ok(Vec::new())
}

pub fn record_undelivered(outside: &mut Outside, recorder: &Recorder) {
    let causes = outside.webhook.take_failures();
    record_given_up(recorder, causes);
}

/// These are not announced, for they would fail in turn.
pub fn record_given_up(recorder: &Recorder, causes: Vec<String>) {
    for cause in causes {
        let message = format!("a webhook delivery was given up: {cause}");
        tracing::warn!(alert = "webhook_failed", "{message}");
        super::metrics::alert("webhook_failed");
        recorder.append(Record::of_host(Alert::new("webhook_failed", message)));
    }
}
