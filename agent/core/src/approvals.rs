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
use crate::state::Core;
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
pub fn with<T>(core: &mut Core, work: impl FnOnce(&mut Approvals, Context<'_>) -> T) -> T {
    on_behalf(core, &Approval::default(), work)
}

/// `who` goes into the record of each request.
pub fn decide(core: &mut Core, ruling: &Ruling, who: Approval) -> Result<Vec<String>> {
    core.recorder.admit_call()?;
    on_behalf(core, &who, |approvals, at| approvals.decide(at, ruling))
}

fn on_behalf<T>(
    core: &mut Core,
    who: &Approval,
    work: impl FnOnce(&mut Approvals, Context<'_>) -> T,
) -> T {
    let host = Live(&core.sessions, &core.kernel);
    let outcome = work(&mut core.approvals, context(&core.config.settings, &host));
    for action in core.approvals.take_actions() {
        match action {
            Action::Report(step, request) => report(core, step, &request, who),
            Action::TakePass(session, question) => core.kernel.take_pass(session, &question),
            Action::GivePass(session, question, lasts) => {
                if let Err(error) = core.kernel.give_pass(session, &question, lasts) {
                    tracing::error!("{error}");
                    core.approvals.pass_failed(session, &question);
                }
            }
        }
    }
    outcome
}

fn report(core: &mut Core, step: ApprovalEvent, request: &Request, who: &Approval) {
    let (session, now) = (&*request.asker.session, Timestamp::now());
    let policy = core.sessions.policy_of(session).unwrap_or(&core.config.policy);
    core.recorder.append(request.record(step.clone(), who, policy, now));
    match step {
        ApprovalEvent::Opened => {
            let subject = request.public_subject(1500);
            let details = json!({
                "event": "approval_requested", "request": request.id, "session": session, "agent": request.asker.agent,
                "call_id": request.call_id, "subject": subject, "rule": request.rule, "expires": request.expires,
            });
            core.outside.webhook.announce(&request.announcement(&subject), details);
        }
        ApprovalEvent::Approved | ApprovalEvent::Rejected => {
            let (call, approved) = (request.call_id.as_deref(), step == ApprovalEvent::Approved);
            conduct::with(core, |conduct, _| {
                conduct.answered(
                    request.answerable(),
                    (session, call),
                    &request.kind,
                    approved,
                    now,
                )
            });
            core.agenda.decided.notify_waiters();
        }
        _ => {}
    }
}

/// For an effect that a rule asks about: its request, and what the agent should do.
pub fn ask_about_effect(
    core: &mut Core,
    event: &Event,
    owner: &Owner,
    (op, target): (&str, &str),
    (rule, reason): (&str, &str),
) -> Option<(Option<String>, String)> {
    let (question, session) = (event.question.as_ref()?, core.sessions.get(&event.session)?);
    let (asker, policy) = (session.asker(), session.compiled.policy().clone());
    let (call, effect) = (owner.call().map(|call| &**call), format!("{op} {target}"));
    let refused = RefusedEffect { asker, call, question, effect, rule, reason };
    Some(with(core, |approvals, at| approvals.submit_effect(at, &policy, refused)))
}
