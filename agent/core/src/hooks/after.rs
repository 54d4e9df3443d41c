//! Records a tool call's result.

use std::sync::Arc;
use std::time::Instant;

use anyhow::Result;
use bailiff_ledger::Entry;
use bailiff_policy::{Outcome as Ending, identify};
use bailiff_record::{CallResult, Status};
use serde_json::Number;

use super::{MAX_NAME_BYTES, Sender};
use crate::engine::Engine;
use crate::{Shared, conduct};
use bailiff_attribution::{Closed, Name};
use bailiff_protocol::{HookEvent, HookReply, Outcome};
use bailiff_settings::audit::Level;
use bailiff_terminal::clip;

pub(super) async fn after(
    engine: &Shared,
    sender: Sender,
    event: &HookEvent,
    outcome: Outcome,
    request: Vec<u8>,
) -> Result<HookReply> {
    let (uid, judges) = (engine.borrow().asker(sender, event).uid, engine.borrow().judges.clone());
    // Only a session's results are stored.
    let session =
        engine.borrow_mut().session_of(sender).map(|session| Arc::clone(&session.compiled));
    let content = match session {
        Some(policy) => judges.redact(uid, &policy, &request).await,
        None => None,
    };
    drop(request);
    engine.borrow_mut().record_result(sender, event, &outcome, content);
    let confirmed = engine.borrow().recorder.confirm();
    // The model must hear of denials even while the ledger cannot be written.
    confirmed.await.inspect_err(|error| tracing::warn!("{error}")).ok();
    Ok(HookReply::default())
}

impl Engine {
    fn record_result(
        &mut self,
        sender: Sender,
        event: &HookEvent,
        outcome: &Outcome,
        content: Option<Vec<u8>>,
    ) {
        // Unless the kernel's account of the call is complete, its result might hold a secret.
        let is_complete = self.catch_up() && self.lost_events == 0;
        self.record_repeats();
        let mut call_id = outcome.call_id.as_deref().map(|id| clip(id, MAX_NAME_BYTES));
        let tool = identify(outcome.tool.as_deref().unwrap_or_default()).0;
        let name = call_id.as_deref().map_or(Name::Like(tool, outcome.target.as_deref()), Name::Id);
        let closed = self.session_of(sender).map(|session| {
            session.calls.close(
                event.runtime_session.as_deref(),
                name,
                outcome.failed,
                Instant::now(),
            )
        });
        let id = match &closed {
            Some(Closed::Ran { call, .. }) => Some(call.id.as_str()),
            Some(Closed::Nothing) => None,
            _ => Some(call_id.as_deref().unwrap_or_default()),
        };
        if let Some(key) = id.map(|id| self.key(sender, event, id)) {
            conduct::count_tokens(
                self,
                sender.member.map(|member| member.session),
                outcome.usage.tokens,
            );
            let ending = if outcome.failed { Ending::Failure } else { Ending::Success };
            conduct::with(self, |conduct, now| {
                conduct.end_call(&key, tool, ending, now.timestamp())
            });
        }
        let (mut candidates, mut stored) = (None, None);
        match (closed, sender.member) {
            (Some(Closed::Nothing), _) => return,
            (Some(Closed::Ran { call, touched_secret, twins }), Some(member)) => {
                if let Some(session) = self.sessions.get_mut(&member.session) {
                    session.call_returned(&mut self.kernel, &self.recorder, &call);
                }
                call_id = twins.is_empty().then(|| call.id.clone());
                candidates = Some(twins).filter(|twins| !twins.is_empty());
                let is_kept =
                    is_complete && !touched_secret && self.settings.audit.level != Level::Minimal;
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
        if self.recorder.admit_call().is_ok() {
            let record = self.hook_record(sender, event, result);
            self.recorder.append(Entry { call_id, content: stored, ..record.into() });
        }
    }
}
