//! The record of a tool call.

use bailiff_ledger::Entry;
use bailiff_policy::{Category, Decision};
use bailiff_record::{
    Body, Call, CallResult, CallStatus, Json, R6, Record, Reference, Request, Resource, Role,
    Rules, Status, Trial, Usage, word,
};
use serde_json::Number;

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
        content: Option<Vec<u8>>,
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
        let is_refused = matches!(answer, Answer::Refused(..));
        let r6 = R6 {
            rules: Some(Rules {
                policy: Some(hash.unwrap_or_else(|| policy.hash())),
                ..Rules::default()
            }),
            role: Some(Role {
                agent: Some(self.asker(sender, event).agent),
                runtime: Some(event.runtime.clone()),
                uid: Some(sender.uid),
                ..Role::default()
            }),
            request: Some(Request {
                tool: Some(verdict.tool.clone()),
                cwd: Some(event.cwd.clone()),
                ..Request::default()
            }),
            reference: Some(Reference {
                runtime_session: Some(event.runtime_session.clone()),
                parent_call: Some(judged.parent.clone().filter(|id| !id.is_empty())),
                ..Reference::default()
            }),
            resource: Some(Resource {
                files: Some(listed(&verdict.files)),
                mentions: listed(&verdict.mentions),
                ..Resource::default()
            }),
            result: Some(CallStatus {
                status: Some(if is_refused { Status::Blocked } else { Status::Pending }),
                ..CallStatus::default()
            }),
            ..R6::default()
        };
        let members = Call {
            tool: Some(verdict.tool.clone()),
            categories: Some(verdict.categories.iter().filter_map(word).collect()),
            enforced: Some(verdict.enforced),
            reason: (verdict.decision != Decision::Allow).then(|| verdict.reason.clone()),
            approval: answer.request().map(str::to_owned),
            approved: matches!(answer, Answer::Approved(_)),
            risk: word(&facts.risk),
            intent: word(&facts.intent.label),
            intent_confidence: Number::from_f64(facts.intent.confidence),
            secrets: Json::of(&facts.secrets).filter(|_| !facts.secrets.is_empty()),
            auto_approved: verdict.auto_approved,
            grant: judged.grant().map(|(rule, _)| rule.to_owned()),
            remote: judged.is_remote,
            own: listed(&verdict.own),
            trial: verdict.trial.as_ref().map(|(rule, decision)| Trial {
                rule: Some(rule.clone()),
                decision: Some(decision.as_str().into()),
                ..Trial::default()
            }),
            r6: Some(Box::new(r6)),
            ..Call::default()
        };
        let is_secret = verdict.categories.contains(&Category::CredentialAccess);
        let mut record = Record {
            call_id: Some(call.id.clone()),
            target: verdict.target.as_deref().map(|target| {
                clip(&policy.redact(&clip(target, 2 * MAX_TARGET_CHARS)), MAX_TARGET_CHARS)
            }),
            decision: Some(verdict.decision.as_str().into()),
            rule: Some(verdict.rule.clone()),
            ..self.hook_record(sender, event, members)
        };
        if let Some(offer) = &judged.advice.offer {
            record.offer(&offer.id(), &offer.opens, offer.uid, &offer.workspace);
        }
        let is_kept = !is_secret && self.settings.audit.level != Level::Minimal;
        self.recorder.append(Entry { content: content.filter(|_| is_kept), ..record.into() });
    }

    /// A `call`, `result` or `usage` record, with the sender's session and agent filled in.
    pub(super) fn hook_record(
        &self,
        sender: Sender,
        event: &HookEvent,
        body: impl Into<Body>,
    ) -> Record {
        let mut record = Record::of_session(self.asker(sender, event).session, body);
        if let Body::Call(Call { governed, call_agent, .. })
        | Body::Result(CallResult { governed, call_agent, .. })
        | Body::Usage(Usage { governed, call_agent, .. }) = &mut record.body
        {
            let is_live =
                |member: bailiff_enforce::Member| self.sessions.contains_key(&member.session);
            (*governed, *call_agent) =
                (Some(sender.member.is_some_and(is_live)), event.agent.clone());
        }
        record
    }
}
