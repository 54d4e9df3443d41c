//! Connects the requests for approval to the clock, the kernel, the ledger and the webhook.

use anyhow::{Context as _, Result};
use bailiff_approvals::{Action, Approvals, Context, Host, RefusedEffect, Request, Ruling};
use bailiff_attribution::Owner;
use bailiff_enforce::{Event, Kernel, Question};
use bailiff_record::{Approval, ApprovalEvent};
use bailiff_settings::Settings;
use jiff::Timestamp;
use serde_json::json;

use crate::conduct;
use crate::engine::Engine;
use bailiff_sessions::Sessions;

struct Live<'a>(&'a Sessions, &'a Kernel);

impl Host for Live<'_> {
    fn session_number(&self, id: &str) -> Option<u32> {
        self.0.by_id(id).map(|session| session.saved.spec.number)
    }

    fn is_pass_used(&self, session: u32, question: &Question) -> bool {
        self.1.is_pass_used(session, question)
    }

    fn random(&self) -> Result<u64> {
        getrandom::u64().context("cannot get random numbers")
    }
}

fn context<'a>(settings: &Settings, host: &'a Live<'_>) -> Context<'a> {
    let (ttl, has_chat) = (settings.approvals.ttl, !settings.approvals.chat_owners.is_empty());
    Context { now: Timestamp::now(), ttl, has_chat, host }
}

/// Does something with the requests now, and then all that follows from it.
pub fn with<T>(engine: &mut Engine, work: impl FnOnce(&mut Approvals, Context<'_>) -> T) -> T {
    on_behalf(engine, &Approval::default(), work)
}

/// `who` goes into the record of each request.
pub fn decide(engine: &mut Engine, ruling: &Ruling, who: Approval) -> Result<Vec<String>> {
    engine.recorder.admit_call()?;
    on_behalf(engine, &who, |approvals, at| approvals.decide(at, ruling))
}

fn on_behalf<T>(
    engine: &mut Engine,
    who: &Approval,
    work: impl FnOnce(&mut Approvals, Context<'_>) -> T,
) -> T {
    let host = Live(&engine.sessions, &engine.kernel);
    let outcome = work(&mut engine.approvals, context(&engine.settings, &host));
    for action in engine.approvals.take_actions() {
        match action {
            Action::Report(step, request) => report(engine, step, &request, who),
            Action::TakePass(session, question) => engine.kernel.take_pass(session, &question),
            Action::GivePass(session, question, lasts) => {
                if let Err(error) = engine.kernel.give_pass(session, &question, lasts) {
                    tracing::error!("{error}");
                    engine.approvals.pass_failed(session, &question);
                }
            }
        }
    }
    outcome
}

fn report(engine: &mut Engine, step: ApprovalEvent, request: &Request, who: &Approval) {
    let (session, now) = (&*request.asker.session, Timestamp::now());
    let policy = engine.sessions.policy_of(session).unwrap_or(&engine.policy);
    engine.recorder.append(request.record(step.clone(), who, policy, now));
    match step {
        ApprovalEvent::Opened => {
            let subject = request.public_subject(1500);
            let details = json!({
                "event": "approval_requested", "request": request.id, "session": session, "agent": request.asker.agent,
                "call_id": request.call_id, "subject": subject, "rule": request.rule, "expires": request.expires,
            });
            engine.webhook.announce(&request.announcement(&subject), details);
        }
        ApprovalEvent::Approved | ApprovalEvent::Rejected => {
            let (call, approved) = (request.call_id.as_deref(), step == ApprovalEvent::Approved);
            conduct::with(engine, |conduct, _| {
                conduct.answered(
                    request.answerable(),
                    (session, call),
                    &request.kind,
                    approved,
                    now,
                )
            });
            engine.decided.notify_waiters();
        }
        _ => {}
    }
}

/// For an effect that a rule asks about: its request, and what the agent should do.
pub fn ask_about_effect(
    engine: &mut Engine,
    event: &Event,
    owner: &Owner,
    (op, target): (&str, &str),
    (rule, reason): (&str, &str),
) -> Option<(Option<String>, String)> {
    let (question, session) = (event.question.as_ref()?, engine.sessions.get(&event.session)?);
    let (asker, policy) = (session.asker(), session.compiled.policy().clone());
    let (call, effect) = (owner.call().map(|call| &**call), format!("{op} {target}"));
    let refused = RefusedEffect { asker, call, question, effect, rule, reason };
    Some(with(engine, |approvals, at| approvals.submit_effect(at, &policy, refused)))
}
