//! The core's part in the metrics: the figures of each scrape.

use std::rc::Rc;

use bailiff_enforce::Backend;
use bailiff_metrics::Readings;
pub use bailiff_metrics::{Timer, alert, call, commit, events};

use crate::Shared;
use crate::engine::Engine;

/// Starts, moves or stops the endpoint, and gives a warning if it cannot listen yet.
pub fn follow_settings(shared: &Shared) -> Option<String> {
    let (engine, shared) = (&mut *shared.borrow_mut(), Rc::clone(shared));
    let wanted = engine.settings.metrics.listen.filter(|_| !engine.transient);
    if wanted.is_some() {
        bailiff_metrics::start();
    }
    let text = move || bailiff_metrics::text(&readings(&shared.borrow()));
    engine.metrics.follow(&engine.edge.handle, wanted, text);
    engine.metrics.trouble()
}

fn readings(engine: &Engine) -> Readings<'_> {
    Readings {
        backend: engine.kernel.backend(engine.backend).unwrap_or(Backend::Seccomp),
        is_enforcing: engine.kernel.is_intact(),
        is_policy_enforced: engine.policy.enforce,
        is_reload_refused: engine.reload_error.is_some(),
        needs_restart: !engine.awaiting_restart.is_empty(),
        session_states: engine.sessions.values().map(|session| session.status(0).state).collect(),
        approvals_pending: engine.approvals.pending().count(),
        is_webhook_failing: engine.webhook.error.is_some(),
        lost_events: engine.lost_events,
        recorder: &engine.recorder,
        failing_chores: engine.troubles.warnings().len(),
        state_dir: &engine.paths.state,
        patrol: engine.verification.as_ref(),
        tpm: engine.identity.status(),
    }
}
