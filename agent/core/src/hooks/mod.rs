//! Answers hook events.

mod after;
mod asking;
mod before;
mod chat;
mod policy;
mod record;

use anyhow::{Result, ensure};
use bailiff_enforce::Member;
use bailiff_messages::judge::MAX_NAME_BYTES;
use bailiff_policy::{Outcome, normalise, redact};

use super::Shared;
use super::engine::Engine;
use super::peer::Peer;
use super::session::Session;
use crate::{approvals, conduct};
use bailiff_approvals::Asker;
use bailiff_conduct::CallKey;
use bailiff_protocol::Runtime;
use bailiff_protocol::{HookEvent, HookReply, Moment};
use bailiff_record::{Call, Decision, Record, Usage};
use bailiff_terminal::clip;

const MAX_PATH_BYTES: usize = 4096;
const MAX_FILES: usize = 64;

/// Who sent an event.
#[derive(Clone, Copy)]
struct Sender {
    member: Option<Member>,
    uid: u32,
}

/// `request` is the line that the peer sent, which only a judge parses.
pub async fn answer(engine: &Shared, peer: &Peer, request: Vec<u8>) -> Result<HookReply> {
    let _timer = super::metrics::Timer::hook();
    let sender = Sender { member: peer.member(&engine.borrow().kernel)?, uid: peer.uid };
    let session = engine.borrow_mut().session_of(sender).map(|session| session.saved.uid);
    let judges = engine.borrow().judges.clone();
    let mut event = judges.read(session.unwrap_or(peer.uid), &request).await?;
    ensure!(
        event.cwd.len().max(event.home.len()) <= MAX_PATH_BYTES,
        "its directory's path is too long"
    );
    ensure!(Runtime::named(&event.runtime).is_some(), "this daemon does not know the runtime");
    for name in [&mut event.runtime_session, &mut event.agent].into_iter().flatten() {
        *name = clip(name, MAX_NAME_BYTES);
    }
    engine.borrow_mut().hear(sender, &event.runtime);
    // What a call's own process announces must not replace, close or overhear the runtime's calls.
    if let Some(parent) = engine.borrow().enclosing_call(sender) {
        event.runtime_session =
            Some(format!("{parent}>{}", event.runtime_session.unwrap_or_default()));
    }
    let mut returning = None;
    let mut reply = match std::mem::replace(&mut event.moment, Moment::Other) {
        Moment::Before(call) => {
            let longest = call.call_id.iter().chain([&call.tool]).map(String::len).max();
            ensure!(
                longest <= Some(MAX_NAME_BYTES),
                "its id or tool name is longer than {MAX_NAME_BYTES} bytes"
            );
            before::before(engine, sender, &event, call, request).await?
        }
        Moment::After(result) => after::after(engine, sender, &event, result, request).await?,
        Moment::Returning { call_id } => {
            returning = call_id;
            HookReply::default()
        }
        Moment::Settled { call_ids } => {
            for id in &call_ids {
                let key = engine.borrow().key(sender, &event, id);
                conduct::with(&mut engine.borrow_mut(), |conduct, now| {
                    conduct.end_call(&key, "", Outcome::NotRun, now.timestamp())
                });
            }
            if let Some(session) = engine.borrow_mut().session_of(sender) {
                call_ids
                    .iter()
                    .for_each(|id| session.calls.settle(event.runtime_session.as_deref(), id));
            }
            HookReply::default()
        }
        Moment::Usage(usage) => {
            let mut engine = engine.borrow_mut();
            conduct::count_tokens(
                &mut engine,
                sender.member.map(|member| member.session),
                usage.tokens,
            );
            engine.recorder.admit_call()?;
            let cost_usd = usage.cost_usd.and_then(serde_json::Number::from_f64);
            let usage = Usage { tokens: usage.tokens, cost_usd, ..Usage::default() };
            engine.recorder.append(engine.hook_record(sender, &event, usage));
            HookReply::default()
        }
        Moment::Chat(message) => {
            let said = chat::answer(engine, sender, &event, &message).await;
            HookReply {
                text: Some(said.unwrap_or_else(|error| format!("bailiff: {error:#}"))),
                ..HookReply::default()
            }
        }
        Moment::Unreadable { cause } => {
            let engine = engine.borrow();
            engine.recorder.admit_call()?;
            let reason = Some(clip(&redact(&cause), 300));
            let call = Call { reason, enforced: Some(true), ..Call::default() };
            engine.recorder.append(Record {
                decision: Some(Decision::Deny),
                rule: Some("bailiff-unreadable".into()),
                ..engine.hook_record(sender, &event, call)
            });
            HookReply::default()
        }
        Moment::Other => HookReply::default(),
    };
    if event.hears || reply.objection.is_some() {
        reply.denials.extend(engine.borrow_mut().take_news(sender, &event, returning.as_deref()));
    }
    Ok(reply)
}

impl Engine {
    fn session_of(&mut self, sender: Sender) -> Option<&mut Session> {
        self.sessions.get_mut(&sender.member?.session)
    }

    /// Takes the events so far, so that what ran before this one is not taken for a call that it announces.
    fn hear(&mut self, sender: Sender, runtime: &str) {
        self.hooks_seen.insert(runtime.to_owned(), jiff::Timestamp::now());
        self.catch_up();
        if let (Some(member), Some(session)) = (sender.member, self.session_of(sender)) {
            session.calls.heard_from(member.image);
        }
    }

    /// The id of the call that the sender is itself a process of, or "" if that cannot be told.
    fn enclosing_call(&self, sender: Sender) -> Option<String> {
        let member = sender.member?;
        let owner = self.sessions.get(&member.session)?.calls.owner_of_process(member.image)?;
        (!owner.calls().is_empty()).then(|| owner.id().unwrap_or_default().to_owned())
    }

    fn asker(&self, sender: Sender, event: &HookEvent) -> Asker {
        let session = sender.member.and_then(|member| self.sessions.get(&member.session));
        session.map_or_else(
            || Asker {
                session: format!("ungoverned-{}", sender.uid),
                uid: sender.uid,
                agent: event.runtime.clone(),
                workspace: normalise("/", &event.cwd),
            },
            Session::asker,
        )
    }

    fn key(&self, sender: Sender, event: &HookEvent, id: &str) -> CallKey {
        let (session, conversation) =
            (self.asker(sender, event).session, event.runtime_session.clone());
        CallKey { session, conversation, id: id.to_owned() }
    }

    /// The outcomes of requests and, if the model will hear it, what the kernel has denied.
    fn take_news(
        &mut self,
        sender: Sender,
        event: &HookEvent,
        returning: Option<&str>,
    ) -> Vec<String> {
        let conversation = event.runtime_session.as_deref();
        let asker = self.asker(sender, event);
        let mut news = approvals::with(self, |all, at| all.take_outcomes(at, &asker, conversation));
        let session = self.session_of(sender).filter(|_| event.hears);
        news.extend(
            session
                .into_iter()
                .flat_map(|session| session.calls.take_news(conversation, returning)),
        );
        news
    }
}
