//! Records a tool call's result.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use bailiff_changes::journal::Call;
use bailiff_keeper::{Boundary, call_of};
use bailiff_ledger::Entry;
use bailiff_policy::{Outcome as Ending, identify};
use bailiff_record::{CallResult, Status};
use serde_json::Number;

use super::{MAX_NAME_BYTES, Sender};
use crate::state::Core;
use crate::{Shared, changes, conduct};
use bailiff_attribution::{Closed, Name};
use bailiff_protocol::{HookEvent, HookReply, Outcome};
use bailiff_settings::audit::Level;
use bailiff_terminal::clip;

pub(super) async fn after(
    core: &Shared,
    sender: Sender,
    event: &HookEvent,
    outcome: Outcome,
    request: Vec<u8>,
) -> Result<HookReply> {
    let (uid, judges) =
        (sender.asker(&core.borrow().sessions, event).uid, core.borrow().judges.clone());
    // Only a session's results are stored.
    let session = sender
        .session(&mut core.borrow_mut().sessions)
        .map(|session| Arc::clone(&session.compiled));
    let content = match session {
        Some(policy) => judges.redact(uid, &policy, &request).await,
        None => None,
    };
    drop(request);
    let ended = record_result(&mut core.borrow_mut(), sender, event, &outcome, content);
    let confirmed = core.borrow().recorder.confirm();
    if let Some((member, call)) = sender.member.zip(ended) {
        let patience = Duration::from_millis(event.wait_ms / 2);
        changes::mark(core, member.session, Boundary::End(call), patience).await;
    }
    // The model must hear of denials even while the ledger cannot be written.
    confirmed.await.inspect_err(|error| tracing::warn!("{error}")).ok();
    Ok(HookReply::default())
}

/// Gives the call that has ended, if the session knows it.
fn record_result(
    core: &mut Core,
    sender: Sender,
    event: &HookEvent,
    outcome: &Outcome,
    content: Option<Vec<u8>>,
) -> Option<Call> {
    // Unless the kernel's account of the call is complete, its result might hold a secret.
    let is_complete = core.catch_up() && core.events.lost_events == 0;
    core.record_repeats();
    let mut call_id = outcome.call_id.as_deref().map(|id| clip(id, MAX_NAME_BYTES));
    let tool = identify(outcome.tool.as_deref().unwrap_or_default()).0;
    let name = call_id.as_deref().map_or(Name::Like(tool, outcome.target.as_deref()), Name::Id);
    let closed = sender.session(&mut core.sessions).map(|session| {
        session.calls.close(event.runtime_session.as_deref(), name, outcome.failed, Instant::now())
    });
    let id = match &closed {
        Some(Closed::Ran { call, .. }) => Some(call.id.as_str()),
        Some(Closed::Nothing) => None,
        _ => Some(call_id.as_deref().unwrap_or_default()),
    };
    if let Some(key) = id.map(|id| sender.key(&core.sessions, event, id)) {
        conduct::count_tokens(
            core,
            sender.member.map(|member| member.session),
            outcome.usage.tokens,
        );
        let ending = if outcome.failed { Ending::Failure } else { Ending::Success };
        conduct::with(core, |conduct, now| conduct.end_call(&key, tool, ending, now.timestamp()));
    }
    let (mut candidates, mut stored, mut ended) = (None, None, None);
    match (closed, sender.member) {
        (Some(Closed::Nothing), _) => return None,
        (Some(Closed::Ran { call, touched_secret, twins }), Some(member)) => {
            if let Some(session) = core.sessions.get_mut(&member.session) {
                session.call_returned(&mut core.kernel, &core.recorder, &call);
            }
            ended = Some(call_of(&call));
            call_id = twins.is_empty().then(|| call.id.clone());
            candidates = Some(twins).filter(|twins| !twins.is_empty());
            let is_kept = is_complete
                && !touched_secret
                && core.config.settings.audit.level != Level::Minimal;
            stored = content.filter(|_| is_kept);
        }
        _ => {}
    }
    let result = CallResult {
        status: Some(if outcome.failed { Status::Error } else { Status::Success }),
        duration_ms: outcome.duration_ms.and_then(Number::from_f64),
        candidates: candidates.unwrap_or_default(),
        tokens: outcome.usage.tokens,
        cost_usd: outcome.usage.cost_usd.and_then(Number::from_f64),
        ..CallResult::default()
    };
    if core.recorder.admit_call().is_ok() {
        let record = sender.record(&core.sessions, event, result);
        core.recorder.append(Entry { call_id, content: stored, ..record.into() });
    }
    ended
}
