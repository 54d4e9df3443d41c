//! Judges and records tool calls.

use std::sync::Arc;

use anyhow::{Result, ensure};
use bailiff_enforce::Member;
use bailiff_ledger::Entry;
use bailiff_policy::{
    Bindings, Category, Compiled, Decision, Profile, ToolCall, Verdict, normalise, redact,
};
use serde_json::{Value, json};

use super::Shared;
use super::calls::Call;
use super::engine::Engine;
use super::peer::Peer;
use super::recorder::entry;
use crate::protocol::{HookEvent, HookReply, Moment};
use crate::terminal::clip;

const MAX_NAME_BYTES: usize = 512;
const MAX_PATH_BYTES: usize = 4096;
const MAX_TARGET_CHARS: usize = 8192;
const MAX_FILES: usize = 64;
const UNGOVERNED_KEPT: usize = 8;

/// Who sent an event.
#[derive(Clone, Copy)]
struct Sender {
    member: Option<Member>,
    uid: u32,
}

pub async fn answer(engine: &Shared, peer: &Peer, mut event: HookEvent) -> Result<HookReply> {
    let sender = Sender { member: peer.member(&engine.borrow().kernel)?, uid: peer.uid };
    ensure!(
        event.cwd.len().max(event.home.len()) <= MAX_PATH_BYTES,
        "its directory's path is too long"
    );
    ensure!(event.runtime == crate::hook::claude::NAME, "this daemon does not know the runtime");
    engine.borrow_mut().hooks_seen.insert(event.runtime.clone(), jiff::Timestamp::now());
    match std::mem::replace(&mut event.moment, Moment::Other) {
        Moment::Before { call_id, tool, params } => {
            let longest = call_id.iter().chain([&tool]).map(String::len).max();
            ensure!(
                longest <= Some(MAX_NAME_BYTES),
                "its id or tool name is longer than {MAX_NAME_BYTES} bytes"
            );
            before(engine, sender, &event, call_id, tool, params).await
        }
        Moment::After { call_id, failed, result, duration_ms } => {
            let content = tokio::task::spawn_blocking(move || redacted(result)).await?;
            let fields = json!({ "status": if failed { "error" } else { "success" }, "duration_ms": duration_ms });
            let (reply, confirmed) = {
                let mut engine = engine.borrow_mut();
                (engine.after(sender, call_id, fields, content), engine.recorder.confirm())
            };
            // The model must hear of denials even while the ledger cannot be written.
            confirmed.await.inspect_err(|error| tracing::warn!("{error}")).ok();
            Ok(reply)
        }
        Moment::Settled { call_ids } => Ok(engine.borrow_mut().settle(sender, &call_ids)),
        Moment::Unreadable { cause } => {
            let engine = engine.borrow();
            engine.recorder.admit_call()?;
            let record = engine.call_entry(
                sender,
                "call",
                json!({ "reason": clip(&redact(&cause), 300), "enforced": true }),
            );
            engine.recorder.append(Entry {
                decision: Some(Decision::Deny.to_string()),
                rule: Some("bailiff-unreadable".into()),
                ..record
            });
            Ok(HookReply::default())
        }
        Moment::Other => Ok(HookReply::default()),
    }
}

async fn before(
    engine: &Shared,
    sender: Sender,
    event: &HookEvent,
    call_id: Option<String>,
    tool: String,
    params: Value,
) -> Result<HookReply> {
    engine.borrow().recorder.admit_call()?;
    let compiled = policy_for(engine, sender, event).await?;
    let (judging, cwd) = (Arc::clone(&compiled), event.cwd.clone());
    let (verdict, target, content) = tokio::task::spawn_blocking(move || {
        let verdict = judging.judge(ToolCall { tool: &tool, params: &params, cwd: &cwd });
        let target =
            verdict.target.as_deref().map(|target| clip(&redact(target), MAX_TARGET_CHARS));
        (verdict, target, redacted(params))
    })
    .await?;
    let confirmed = {
        let mut engine = engine.borrow_mut();
        // What ran before this call was announced must not be taken for it.
        engine.catch_up();
        let mut record = engine.announce(sender, event, &compiled, call_id.as_deref(), &verdict);
        let is_secret = verdict.categories.contains(&Category::CredentialAccess);
        (record.call_id, record.target, record.content) =
            (call_id, target, (!is_secret).then_some(content));
        engine.recorder.append(record);
        engine.recorder.confirm()
    };
    confirmed.await?;
    let objection = verdict.blocks().then(|| {
        let verb = if verdict.decision == Decision::Ask { "asks about" } else { "denied" };
        let part = verdict
            .matched
            .as_deref()
            .map_or("this call".to_owned(), |part| format!("`{}`", clip(part, 200)));
        (
            verdict.decision,
            format!("bailiff {verb} {part} (rule {}). {}", verdict.rule, verdict.reason),
        )
    });
    Ok(HookReply { objection, denials: Vec::new() })
}

/// The session's policy, or the daemon's for a caller outside any.
async fn policy_for(engine: &Shared, sender: Sender, event: &HookEvent) -> Result<Arc<Compiled>> {
    let mut bindings = Bindings::new(&normalise("/", &event.home), &normalise("/", &event.cwd));
    let policy = {
        let engine = engine.borrow();
        if let Some(session) = sender.member.and_then(|member| engine.sessions.get(&member.session))
        {
            return Ok(Arc::clone(&session.compiled));
        }
        Profile::all()?
            .iter()
            .filter(|profile| profile.name == event.runtime)
            .for_each(|profile| profile.bind(&mut bindings, None));
        let is_same = |known: &&Arc<Compiled>| {
            *known.bindings() == bindings && Arc::ptr_eq(known.policy(), &engine.policy)
        };
        if let Some(known) = engine.ungoverned.iter().find(is_same) {
            return Ok(Arc::clone(known));
        }
        Arc::clone(&engine.policy)
    };
    let compiled =
        Arc::new(tokio::task::spawn_blocking(|| Compiled::new(policy, bindings)).await??);
    let mut engine = engine.borrow_mut();
    engine.record_policy(compiled.policy());
    engine.ungoverned.push_front(Arc::clone(&compiled));
    engine.ungoverned.truncate(UNGOVERNED_KEPT);
    Ok(compiled)
}

/// The JSON of `value`, without the secrets in it.
fn redacted(mut value: Value) -> Vec<u8> {
    let mut pending = vec![("", &mut value)];
    while let Some((key, value)) = pending.pop() {
        match value {
            // With its key, so that `"password": "…"` is known for what it is.
            Value::String(text) => {
                let label = format!("{key}=");
                let labelled = redact(&format!("{label}{text}")).into_owned();
                *text = labelled.strip_prefix(&label).unwrap_or(&labelled).to_owned();
            }
            Value::Array(items) => pending.extend(items.iter_mut().map(|item| (key, item))),
            Value::Object(fields) => {
                pending.extend(fields.iter_mut().map(|(key, value)| (key.as_str(), value)))
            }
            _ => {}
        }
    }
    value.to_string().into_bytes()
}

impl Engine {
    fn call_entry(&self, sender: Sender, kind: &str, fields: Value) -> Entry {
        let session = sender.member.and_then(|member| self.sessions.get(&member.session));
        let id = session.map_or_else(
            || format!("ungoverned-{}", sender.uid),
            |session| session.saved.id.clone(),
        );
        let mut record = Entry { session: Some(id), signed: true, ..entry(kind, fields) };
        record.fields.insert("governed".to_owned(), session.is_some().into());
        record
    }

    /// Opens the call, unless it is denied, and gives its record.
    fn announce(
        &mut self,
        sender: Sender,
        event: &HookEvent,
        compiled: &Compiled,
        id: Option<&str>,
        verdict: &Verdict,
    ) -> Entry {
        let files: Vec<_> =
            verdict.files.iter().take(MAX_FILES).map(|file| clip(file, MAX_PATH_BYTES)).collect();
        let (mut agent, mut hash, mut parent) = (event.runtime.clone(), None, None);
        if let Some((member, session)) =
            sender.member.and_then(|m| Some((m, self.sessions.get_mut(&m.session)?)))
        {
            session.call_count += 1;
            (agent, hash) = (session.saved.agent.clone(), Some(session.policy_hash.clone()));
            parent = session.calls.owner(member.image, false, &[]).call().map(str::to_owned);
            if let Some(id) =
                id.filter(|_| !(verdict.blocks() && verdict.decision == Decision::Deny))
            {
                let is_shell = verdict.categories.contains(&Category::Command);
                session.calls.open(Call {
                    id: id.into(),
                    // A call announced from inside another must not claim the runtime's next shell.
                    awaited: verdict.target.clone().filter(|_| is_shell && parent.is_none()),
                    files: if is_shell { Vec::new() } else { files.clone() },
                    touched_secret: verdict.categories.contains(&Category::CredentialAccess),
                });
            }
        }
        let fields = json!({
            "tool": verdict.tool, "categories": verdict.categories, "enforced": verdict.enforced,
            "reason": (verdict.decision != Decision::Allow).then_some(&verdict.reason),
            "r6": {
                "rules": { "policy": hash.unwrap_or_else(|| compiled.policy().hash()) },
                "role": { "agent": agent, "runtime": event.runtime, "uid": sender.uid },
                "request": { "tool": verdict.tool, "cwd": event.cwd },
                "reference": { "runtime_session": event.runtime_session.as_deref().map(|s| clip(s, MAX_NAME_BYTES)), "parent_call": parent },
                "resource": { "files": files },
                "result": { "status": if verdict.blocks() && verdict.decision == Decision::Deny { "blocked" } else { "pending" } },
            },
        });
        Entry {
            decision: Some(verdict.decision.to_string()),
            rule: Some(verdict.rule.clone()),
            ..self.call_entry(sender, "call", fields)
        }
    }

    fn after(
        &mut self,
        sender: Sender,
        call_id: Option<String>,
        fields: Value,
        content: Vec<u8>,
    ) -> HookReply {
        // Unless the kernel's account of the call is complete, its result might hold a secret.
        let is_complete = self.catch_up() && self.lost_events == 0;
        let call_id = call_id.map(|id| clip(&id, MAX_NAME_BYTES));
        let mut record =
            Entry { call_id: call_id.clone(), ..self.call_entry(sender, "result", fields) };
        let mut reply = HookReply::default();
        if let Some(session) =
            sender.member.and_then(|member| self.sessions.get_mut(&member.session))
        {
            let is_repeat = call_id.is_some()
                && session.last_results.iter().any(|id| Some(id) == call_id.as_ref());
            let call = call_id.as_ref().and_then(|id| session.calls.close(id));
            reply.denials = session.calls.take_denials();
            // Claude Code reports a failed call twice.
            if call.is_none() && is_repeat {
                return reply;
            }
            session.last_results.extend(call_id);
            session.last_results.drain(..session.last_results.len().saturating_sub(MAX_FILES));
            record.content =
                call.filter(|call| is_complete && !call.touched_secret).map(|_| content);
        }
        if self.recorder.admit_call().is_ok() {
            self.recorder.append(record);
        }
        reply
    }

    fn settle(&mut self, sender: Sender, call_ids: &[String]) -> HookReply {
        self.catch_up();
        if let Some(session) =
            sender.member.and_then(|member| self.sessions.get_mut(&member.session))
        {
            call_ids.iter().for_each(|id| drop(session.calls.close(id)));
        }
        HookReply::default()
    }
}
