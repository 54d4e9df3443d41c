//! An `ask` in the kernel: the effect is refused, and a request opens for its retry.

use bailiff_enforce::{Event, Question};
use jiff::Timestamp;

use crate::effects::Deed;
use crate::engine::Engine;
use bailiff_approvals::{Internal, Request, State};
use bailiff_attribution::Owner;

/// An approved effect that the kernel will let through once.
pub(super) struct Pass {
    request: String,
    session: u32,
    question: Question,
    was_used: Option<std::time::Instant>,
}

impl Engine {
    /// For an effect that a rule asks about: its request, and what the agent should do.
    pub fn ask_about_effect(
        &mut self,
        event: &Event,
        owner: &Owner,
        deed: &Deed,
        rule: &str,
        reason: Option<&str>,
    ) -> Option<(Option<String>, String)> {
        let question = event.question.as_ref()?;
        let asker = self.sessions.get(&event.session)?.asker();
        let effect = format!("{} {}", deed.op, deed.target);
        // Where it can be, the approval is the call's, so that no other process gains by it.
        let call = owner.call().filter(|call| call.can_hold_rights);
        let digest = call.map_or_else(|| format!("{rule} {effect}"), |call| call.digest.clone());
        let asks = [rule.to_owned()];
        let states = [State::Rejected, State::Approved, State::Pending];
        if let Some(mut request) = self.find_request(&asker, &digest, &asks, &states).cloned() {
            // The pass that it was given has not survived a reload, a restart or its session.
            if request.status == State::Approved && call.is_none() {
                (request.asker, request.internal.question) = (asker, Some(question.clone()));
                self.arm_pass(&request);
            }
            return Some((Some(request.id.clone()), request.advice()));
        }
        let opened = self.open_request(Request {
            asker,
            conversation: owner.call().and_then(|call| call.conversation.clone()),
            call_id: owner.id().map(str::to_owned),
            call_agent: owner.call().and_then(|call| call.agent.clone()),
            tool: call.map(|call| call.tool.clone()),
            target: call.and_then(|call| call.target.clone()),
            cwd: call.map(|call| call.cwd.clone()),
            effect: Some(effect),
            rule: rule.to_owned(),
            reason: reason.unwrap_or_default().to_owned(),
            lifts: call.iter().flat_map(|call| call.lifted.clone()).chain(asks).collect(),
            internal: Internal {
                digest,
                question: call.is_none().then(|| question.clone()),
                ..Internal::default()
            },
            ..Request::default()
        });
        Some(match opened {
            Ok(id) => (Some(id.clone()), self.approvals.get(&id)?.advice()),
            Err(error) => (None, format!("No request could be opened: {error:#}.")),
        })
    }

    /// Has the kernel let the effect of an approved request through once.
    pub(super) fn arm_pass(&mut self, request: &Request) {
        let session =
            self.sessions.iter().find(|(_, session)| session.saved.id == request.asker.session);
        let (State::Approved, Some(question), Some((&session, _))) =
            (request.status, &request.internal.question, session)
        else {
            return;
        };
        self.tend_passes();
        let is_spent =
            self.approvals.get(&request.id).is_none_or(|now| now.status != State::Approved);
        let is_armed = |pass: &Pass| {
            pass.request == request.id && pass.session == session && pass.question == *question
        };
        if is_spent || self.approvals.passes.iter().any(is_armed) {
            return;
        }
        for old in self.approvals.passes.extract_if(.., |pass| {
            pass.request == request.id || (pass.session == session && pass.question == *question)
        }) {
            self.kernel.take_pass(old.session, &old.question);
        }
        let lasts = request.expires.duration_since(Timestamp::now()).try_into().unwrap_or_default();
        match self.kernel.give_pass(session, question, lasts) {
            Ok(()) => {
                let (request, question) = (request.id.clone(), question.clone());
                self.approvals.passes.push(Pass { request, session, question, was_used: None });
            }
            Err(error) => tracing::error!("{error}"),
        }
    }

    /// Notes the passes that have been used, and takes back those that are over.
    pub fn tend_passes(&mut self) {
        for mut pass in std::mem::take(&mut self.approvals.passes) {
            let session = self.sessions.get(&pass.session).map(|session| session.saved.id.clone());
            if pass.was_used.is_none() && self.kernel.is_pass_used(pass.session, &pass.question) {
                let used =
                    self.use_request(&pass.request, session.as_deref().unwrap_or_default(), None);
                pass.was_used = used.is_ok().then(std::time::Instant::now);
            }
            let is_wanted = match pass.was_used {
                // The kernel may be about to judge the same effect again.
                Some(when) => when.elapsed().as_secs() < 1,
                None => self
                    .approvals
                    .get(&pass.request)
                    .is_some_and(|request| request.status == State::Approved),
            };
            if is_wanted && session.is_some() {
                self.approvals.passes.push(pass);
            } else {
                self.kernel.take_pass(pass.session, &pass.question);
            }
        }
    }
}
