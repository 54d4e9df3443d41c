//! The record of a tool call.

use bailiff_ledger::Entry;
use bailiff_policy::{Category, Decision};
use serde_json::json;

use super::asking::Answer;
use super::before::Judged;
use super::{MAX_FILES, MAX_PATH_BYTES, Sender};
use crate::engine::Engine;
use bailiff_protocol::HookEvent;
use bailiff_settings::audit::Level;
use bailiff_terminal::clip;

const MAX_TARGET_CHARS: usize = 8192;

impl Engine {
    pub(super) fn record_call(
        &mut self,
        sender: Sender,
        event: &HookEvent,
        judged: &Judged,
        answer: &Answer,
        content: Vec<u8>,
    ) {
        let Judged { call, verdict, .. } = judged;
        crate::metrics::call(verdict.decision, matches!(answer, Answer::Refused(..)));
        let (facts, policy) = (&verdict.facts, judged.compiled.policy());
        let listed = |items: &[String]| -> Vec<_> {
            items
                .iter()
                .take(MAX_FILES)
                .map(|item| clip(&policy.redact(item), MAX_PATH_BYTES))
                .collect()
        };
        let hash = self.session_of(sender).map(|session| {
            session.call_count += 1;
            session.policy_hash.clone()
        });
        let mut resource = json!({ "files": listed(&verdict.files) });
        if !verdict.mentions.is_empty() {
            resource["mentions"] = listed(&verdict.mentions).into();
        }
        let offer = judged.advice.offer.as_ref();
        let fields = json!({
            "tool": verdict.tool, "categories": verdict.categories, "enforced": verdict.enforced,
            "reason": (verdict.decision != Decision::Allow).then_some(&verdict.reason),
            "approval": answer.request(), "approved": matches!(answer, Answer::Approved(_)).then_some(true),
            "risk": facts.risk, "intent": facts.intent.label, "intent_confidence": facts.intent.confidence,
            "secrets": (!facts.secrets.is_empty()).then_some(&facts.secrets), "auto_approved": verdict.auto_approved.then_some(true),
            "grant": judged.grant().map(|(rule, _)| rule), "remote": judged.is_remote.then_some(true),
            "own": (!verdict.own.is_empty()).then(|| listed(&verdict.own)),
            "trial": verdict.trial.as_ref().map(|(rule, decision)| json!({ "rule": rule, "decision": decision })),
            "allow_id": offer.map(|offer| offer.id()), "allow_opens": offer.map(|offer| &offer.opens),
            "allow_uid": offer.map(|offer| offer.uid), "allow_workspace": offer.map(|offer| &offer.workspace),
            "r6": {
                "rules": { "policy": hash.unwrap_or_else(|| judged.compiled.policy().hash()) },
                "role": { "agent": self.asker(sender, event).agent, "runtime": event.runtime, "uid": sender.uid },
                "request": { "tool": verdict.tool, "cwd": event.cwd },
                "reference": { "runtime_session": event.runtime_session, "parent_call": judged.parent.as_ref().filter(|id| !id.is_empty()) },
                "resource": resource,
                "result": { "status": if matches!(answer, Answer::Refused(..)) { "blocked" } else { "pending" } },
            },
        });
        let is_secret = verdict.categories.contains(&Category::CredentialAccess);
        self.recorder.append(Entry {
            call_id: Some(call.id.clone()),
            target: verdict.target.as_deref().map(|target| {
                clip(&policy.redact(&clip(target, 2 * MAX_TARGET_CHARS)), MAX_TARGET_CHARS)
            }),
            decision: Some(verdict.decision.to_string()),
            rule: Some(verdict.rule.clone()),
            content: (!is_secret && self.settings.audit.level != Level::Minimal).then_some(content),
            ..self.call_entry(sender, event, "call", fields)
        });
    }
}
