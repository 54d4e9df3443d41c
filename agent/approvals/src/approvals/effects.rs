//! An `ask` in the kernel: the effect is refused, and a request opens for its retry.

use bailiff_attribution::Call;
use bailiff_policy::Policy;
use bailiff_policy::table::Question;
use jiff::Timestamp;

use super::Approvals;
use crate::action::Action;
use crate::context::Context;
use crate::request::{Asker, Internal, Request, Status};

/// The kernel may be about to judge the same effect again, so a pass stays this long after its use.
const PASS_LINGERS_MS: i64 = 1000;

/// An effect that the kernel has refused because a rule asks about it.
pub struct RefusedEffect<'a> {
    /// Its session.
    pub asker: Asker,
    /// The call behind it, if exactly one is.
    pub call: Option<&'a Call>,
    /// What the kernel will know it by.
    pub question: &'a Question,
    /// Its operation and target, for the person.
    pub effect: String,
    /// The rule that asks.
    pub rule: &'a str,
    /// That rule's reason.
    pub reason: &'a str,
}

/// An approved effect that the kernel will let through once.
pub(super) struct Pass {
    request: String,
    session: (u32, String),
    question: Question,
    was_used: Option<Timestamp>,
}

impl Approvals {
    /// Gives the effect's request, if it has or can have one, and what the agent should do.
    pub fn submit_effect(
        &mut self,
        at: Context<'_>,
        policy: &Policy,
        refused: RefusedEffect<'_>,
    ) -> (Option<String>, String) {
        let RefusedEffect { asker, call, question, effect, rule, reason } = refused;
        // Where it can be, the approval is the call's, so that no other process gains by it.
        let holder = call.filter(|call| call.can_hold_rights);
        let digest = holder.map_or_else(|| format!("{rule} {effect}"), |call| call.digest.clone());
        let is_it = |request: &Request| {
            let is_effect = || request.internal.digest == digest && request.tool.is_none();
            holder.map_or_else(is_effect, |call| request.shows(call))
                && request.lifts.iter().any(|lifted| lifted == rule)
        };
        let statuses = [Status::Rejected, Status::Approved, Status::Pending];
        if let Some(request) = self.find(at, &asker, &statuses, is_it) {
            let found = (Some(request.id.clone()), request.advice(at.now));
            // The pass that it was given has not survived a reload, a restart or its session.
            if request.status == Status::Approved && holder.is_none() {
                let mut request = Request { asker, ..request.clone() };
                request.internal.question = Some(question.clone());
                self.give_pass(at, &request);
            }
            return found;
        }
        let earlier = holder.into_iter().flat_map(|call| call.lifted.clone());
        let draft = Request {
            asker,
            conversation: call.and_then(|call| call.conversation.clone()),
            call_id: call.map(|call| call.id.clone()),
            call_agent: call.and_then(|call| call.agent.clone()),
            tool: holder.map(|call| call.tool.clone()),
            target: holder.and_then(|call| call.target.clone()),
            cwd: holder.map(|call| call.cwd.clone()),
            effect: Some(effect),
            rule: rule.to_owned(),
            reason: reason.to_owned(),
            lifts: earlier.chain([rule.to_owned()]).collect(),
            internal: Internal {
                digest,
                question: holder.is_none().then(|| question.clone()),
                ..Internal::default()
            },
            ..Request::default()
        };
        match self.open(at, policy, draft) {
            Ok(request) => (Some(request.id.clone()), request.advice(at.now)),
            Err(advice) => (None, advice),
        }
    }

    /// Has the kernel let the effect of an approved request through once.
    pub(super) fn give_pass(&mut self, at: Context<'_>, request: &Request) {
        let (Status::Approved, Some(question), Some(session)) = (
            request.status,
            &request.internal.question,
            at.host.session_number(&request.asker.session),
        ) else {
            return;
        };
        self.tend_passes(at);
        let is_same = |pass: &Pass| pass.session.0 == session && pass.question == *question;
        let is_given = self.passes.iter().any(|pass| pass.request == request.id && is_same(pass));
        if is_given || !self.is_approved(&request.id) {
            return;
        }
        let old = self.passes.extract_if(.., |pass| pass.request == request.id || is_same(pass));
        self.actions.extend(old.map(|old| Action::TakePass(old.session.0, old.question)));
        let lasts = request.expires.duration_since(at.now).try_into().unwrap_or_default();
        self.actions.push(Action::GivePass(session, question.clone(), lasts));
        self.passes.push(Pass {
            request: request.id.clone(),
            session: (session, request.asker.session.clone()),
            question: question.clone(),
            was_used: None,
        });
    }

    /// An [`Action::GivePass`] has failed. The effect's next refusal tries again.
    pub fn pass_failed(&mut self, session: u32, question: &Question) {
        self.passes.retain(|pass| pass.session.0 != session || pass.question != *question);
    }

    /// Notes the passes that have been used, and takes back those that are over.
    pub fn tend_passes(&mut self, at: Context<'_>) {
        for mut pass in std::mem::take(&mut self.passes) {
            let (number, id) = &pass.session;
            if pass.was_used.is_none() && at.host.is_pass_used(*number, &pass.question) {
                pass.was_used = self.spend(at.now, &pass.request, id, None).ok().map(|_| at.now);
            }
            let is_wanted = match pass.was_used {
                Some(when) => at.now.as_millisecond() - when.as_millisecond() < PASS_LINGERS_MS,
                None => self.is_approved(&pass.request),
            };
            if is_wanted && at.host.session_number(id).is_some() {
                self.passes.push(pass);
            } else {
                self.actions.push(Action::TakePass(*number, pass.question));
            }
        }
    }

    fn is_approved(&self, id: &str) -> bool {
        self.get(id).is_some_and(|request| request.status == Status::Approved)
    }
}
