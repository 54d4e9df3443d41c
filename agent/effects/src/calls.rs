//! The members of a call's record that follow from its verdict.

use bailiff_policy::{Decision, Policy, Verdict};
use bailiff_protocol::HookEvent;
use bailiff_record::{
    Call, CallStatus, Json, R6, Reference, Request, Resource, Role, Rules, Status, Trial, word,
};
use bailiff_terminal::clip;
use serde_json::Number;

/// A record lists so many of a call's files, each cut to so many characters.
const MAX_FILES: usize = 64;
const MAX_PATH_CHARS: usize = 4096;

/// Who made a call, and under what.
pub struct CallSetting<'a> {
    /// The policy that judged it, whose patterns redact what is recorded.
    pub policy: &'a Policy,
    /// That policy's hash.
    pub policy_hash: String,
    /// What the hook sent.
    pub event: &'a HookEvent,
    /// The session's agent.
    pub agent: String,
    /// The user who ran the hook.
    pub uid: u32,
    /// The call that it was made from.
    pub parent: Option<String>,
    /// Whether the hook refuses it at once.
    pub is_refused: bool,
}

/// Approvals and grants are left for the caller to fill in.
pub fn call(verdict: &Verdict, setting: CallSetting<'_>) -> Call {
    let CallSetting { policy, policy_hash, event, agent, uid, parent, is_refused } = setting;
    let facts = &verdict.facts;
    let listed = |items: &[String]| -> Vec<_> {
        items
            .iter()
            .take(MAX_FILES)
            .map(|item| clip(&policy.redact(item), MAX_PATH_CHARS))
            .collect()
    };
    let r6 = R6 {
        rules: Some(Rules { policy: Some(policy_hash), ..Rules::default() }),
        role: Some(Role {
            agent: Some(agent),
            runtime: Some(event.runtime.clone()),
            uid: Some(uid),
            ..Role::default()
        }),
        request: Some(Request {
            tool: Some(verdict.tool.clone()),
            cwd: Some(event.cwd.clone()),
            ..Request::default()
        }),
        reference: Some(Reference {
            runtime_session: Some(event.runtime_session.clone()),
            parent_call: Some(parent),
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
    Call {
        tool: Some(verdict.tool.clone()),
        categories: Some(verdict.categories.iter().filter_map(word).collect()),
        enforced: Some(verdict.enforced),
        reason: (verdict.decision != Decision::Allow).then(|| verdict.reason.clone()),
        risk: word(&facts.risk),
        intent: word(&facts.intent.label),
        intent_confidence: Number::from_f64(facts.intent.confidence),
        secrets: Json::of(&facts.secrets).filter(|_| !facts.secrets.is_empty()),
        auto_approved: verdict.auto_approved,
        own: listed(&verdict.own),
        trial: verdict.trial.as_ref().map(|(rule, decision)| Trial {
            rule: Some(rule.clone()),
            decision: Some(decision.as_str().into()),
            ..Trial::default()
        }),
        r6: Some(Box::new(r6)),
        ..Call::default()
    }
}
