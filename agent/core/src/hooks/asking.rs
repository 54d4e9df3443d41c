//! What becomes of a call that a rule asks about.

use std::time::Instant;

use anyhow::Result;
use bailiff_policy::Decision;
use serde_json::{Value, json};

use super::Sender;
use super::before::Judged;
use crate::Shared;
use crate::engine::Engine;
use bailiff_approvals::{Internal, Request, State};
use bailiff_protocol::HookEvent;
use bailiff_terminal::clip;

/// So much of a command, or of a call's parameters, is kept for whoever decides.
pub(super) const MAX_SHOWN_CHARS: usize = 65_536;

pub(super) enum Answer {
    Free,
    /// Each of these holds the request's id.
    Approved(String),
    Waiting(String),
    /// With the request, if there is one, and what more the agent should know.
    Refused(Option<String>, String),
}

impl Answer {
    pub fn request(&self) -> Option<&str> {
        match self {
            Self::Free => None,
            Self::Approved(id) | Self::Waiting(id) => Some(id),
            Self::Refused(id, _) => id.as_deref(),
        }
    }
}

pub(super) fn shown(params: &Value) -> String {
    clip(&params.to_string(), MAX_SHOWN_CHARS)
}

/// Waits for a person until `deadline`, once the request is durable.
pub(super) async fn wait(engine: &Shared, answer: Answer, deadline: Instant) -> Result<Answer> {
    let Answer::Waiting(id) = answer else { return Ok(answer) };
    let (confirmed, decided) =
        (engine.borrow().recorder.confirm(), engine.borrow().approvals.decided.clone());
    confirmed.await?;
    loop {
        let next = decided.notified();
        match engine.borrow().approvals.get(&id).map(|request| request.status) {
            Some(State::Pending) if Instant::now() < deadline => {}
            Some(State::Approved) => return Ok(Answer::Approved(id)),
            _ => return Ok(Answer::Waiting(id)),
        }
        let _ = tokio::time::timeout_at(deadline.into(), next).await;
    }
}

impl Engine {
    pub(super) fn consult_approvals(
        &mut self,
        sender: Sender,
        event: &HookEvent,
        judged: &Judged,
    ) -> Result<Answer> {
        let Judged { call, verdict, .. } = judged;
        if verdict.blocks() && verdict.decision == Decision::Deny {
            return Ok(Answer::Refused(None, judged.advice.text.clone().unwrap_or_default()));
        }
        let asker = self.asker(sender, event);
        // A call that the hook lets through may have an approval from a refusal in the kernel.
        let (asks, states): (&[_], &[_]) = match verdict.blocks() {
            true => (&verdict.asks, &[State::Approved, State::Rejected, State::Pending]),
            false => (&[], &[State::Approved]),
        };
        let grants = judged.grant().map(|(_, grants)| json!(grants));
        // An approval is of what its approver was shown.
        let is_as_shown = |request: &&Request| request.effect.is_some() || request.grants == grants;
        match self.find_request(&asker, &call.digest, asks, states).filter(is_as_shown) {
            Some(request) if request.status == State::Approved => {
                return Ok(Answer::Approved(request.id.clone()));
            }
            Some(request) if request.status == State::Pending => {
                return Ok(Answer::Waiting(request.id.clone()));
            }
            Some(request) => return Ok(Answer::Refused(Some(request.id.clone()), String::new())),
            None if !verdict.blocks() => return Ok(Answer::Free),
            None => {}
        }
        let opened = self.open_request(Request {
            asker,
            conversation: call.conversation.clone(),
            call_id: Some(call.id.clone()),
            call_agent: call.agent.clone(),
            tool: Some(call.tool.clone()),
            target: call.target.clone(),
            params: judged.params.clone(),
            cwd: Some(call.cwd.clone()),
            rule: verdict.rule.clone(),
            reason: verdict.reason.clone(),
            lifts: verdict.asks.clone(),
            grants,
            kind: verdict.kind.clone(),
            internal: Internal {
                digest: call.digest.clone(),
                actors: call.actors.clone(),
                ..Internal::default()
            },
            ..Request::default()
        });
        Ok(opened.map_or_else(
            |error| Answer::Refused(None, format!("No request could be opened: {error:#}.")),
            Answer::Waiting,
        ))
    }

    /// Spends the call's approval, if it has one. Gives the reason if the call must not run.
    pub(super) fn conclude_asking(
        &mut self,
        sender: Sender,
        event: &HookEvent,
        judged: &mut Judged,
        answer: Answer,
    ) -> Result<Option<String>> {
        let status =
            answer.request().and_then(|id| self.approvals.get(id)).map(|request| request.status);
        let advice = match (&answer, answer.request()) {
            (Answer::Free, _) => return Ok(None),
            (Answer::Approved(id), _) if status == Some(State::Approved) => {
                judged.call.lifted = self.use_request(
                    id,
                    &self.asker(sender, event).session,
                    Some(&judged.call.id),
                )?;
                return Ok(None);
            }
            (_, Some(id)) if status == Some(State::Used) => {
                format!(
                    "An identical call has just used the approval of request {id}. Making the call again opens another."
                )
            }
            (_, Some(id)) if status == Some(State::Pending) => {
                self.approvals.get(id).map(Request::advice).unwrap_or_default()
            }
            (_, Some(id)) => self.mark_told(id).as_ref().map(Request::advice).unwrap_or_default(),
            (Answer::Refused(_, advice), None) => advice.clone(),
            (_, None) => String::new(),
        };
        let verdict = &judged.verdict;
        let verb =
            if verdict.decision == Decision::Ask { "needs an approval for" } else { "denied" };
        let part = verdict
            .matched
            .as_deref()
            .map_or("this call".to_owned(), |part| format!("`{}`", clip(part, 200)));
        Ok(Some(
            format!("bailiff {verb} {part} (rule {}). {} {advice}", verdict.rule, verdict.reason)
                .trim_end()
                .to_owned(),
        ))
    }
}
