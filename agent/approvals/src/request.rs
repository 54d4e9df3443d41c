//! One request, as it is stored and as `bailiff approvals` shows it.

use bailiff_attribution::Call;
use bailiff_policy::redact;
use bailiff_policy::table::Question;
use bailiff_terminal::clip;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use serde_json::Value;

const MAX_PAST_CHARS: usize = 1000;

/// How far a request has come.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    /// It waits for a person.
    #[default]
    Pending,
    /// Its retry will pass.
    Approved,
    /// Its retries are denied with the person's note.
    Rejected,
    /// Its retry has passed.
    Used,
    /// Nobody decided it, or used it, in time.
    Expired,
}

impl Status {
    /// As it is stored and shown.
    pub fn name(self) -> &'static str {
        match self {
            Self::Pending => "pending",
            Self::Approved => "approved",
            Self::Rejected => "rejected",
            Self::Used => "used",
            Self::Expired => "expired",
        }
    }

    /// Whether it is still to be decided or used.
    pub fn is_open(self) -> bool {
        matches!(self, Self::Pending | Self::Approved)
    }
}

/// Whose a request is.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[allow(missing_docs, reason = "the fields' names say what they are")]
pub struct Asker {
    pub session: String,
    pub uid: u32,
    pub agent: String,
    pub workspace: String,
}

/// A call or an effect that a rule has asked about.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[allow(missing_docs, reason = "the other fields' names say what they are")]
pub struct Request {
    pub id: String,
    pub status: Status,
    pub opened: Timestamp,
    pub expires: Timestamp,
    #[serde(flatten)]
    pub asker: Asker,
    pub conversation: Option<String>,
    pub call_id: Option<String>,
    /// The agent of a gateway, or the sub-agent, that made the call.
    pub call_agent: Option<String>,
    pub tool: Option<String>,
    /// These two are exactly what will run, so they are not redacted until the request is over.
    pub target: Option<String>,
    pub params: Option<String>,
    pub cwd: Option<String>,
    /// What the kernel refused, if it was the kernel that asked.
    pub effect: Option<String>,
    pub rule: String,
    pub reason: String,
    /// The rules that an approval lifts.
    pub lifts: Vec<String>,
    pub grants: Option<Value>,
    /// What a trust ramp counts it as.
    #[serde(default)]
    pub kind: Option<String>,
    pub decided_by: Option<String>,
    pub note: Option<String>,
    /// What an owner must quote to approve it from a chat. No governed process is ever told it.
    pub chat_code: Option<String>,
    pub internal: Internal,
}

/// The part of a request that is not shown.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Internal {
    /// What the retry must equal.
    pub digest: String,
    /// For an effect with no call that could hold the approval.
    pub question: Option<Question>,
    /// The agents whose trust the answer moves; the asker, if there are none.
    #[serde(default)]
    pub actors: Vec<String>,
    /// Only the rules of the user who started the session ask, so that user may decide.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_users: bool,
    /// How often a chat has quoted another code than its own.
    pub wrong_codes: u32,
    /// Whether the agent has heard the outcome.
    pub is_told: bool,
}

impl Request {
    /// Whether it still has a say on a retry.
    pub fn is_live(&self, now: Timestamp) -> bool {
        !matches!(self.status, Status::Used | Status::Expired) && now < self.expires
    }

    /// Its status by the clock, which the stored one follows only while a daemon runs.
    pub fn status_at(&self, now: Timestamp) -> Status {
        if self.status.is_open() && now >= self.expires { Status::Expired } else { self.status }
    }

    /// Whether `call` is the one that its approver is shown. The digest alone does not say so: the
    /// process that computes it is not trusted.
    pub(crate) fn shows(&self, call: &Call) -> bool {
        self.internal.digest == call.digest
            && self.tool.as_ref() == Some(&call.tool)
            && self.target == call.target
            && self.cwd.as_ref() == Some(&call.cwd)
    }

    /// Drops what only a person who may still decide it needs.
    pub(crate) fn redact(&mut self) {
        self.target = self.target.as_deref().map(|target| clip(&redact(target), MAX_PAST_CHARS));
        (self.params, self.chat_code) = (None, None);
    }

    /// The call or effect in a few words, not redacted.
    pub fn subject(&self) -> String {
        let call = self
            .tool
            .as_ref()
            .map(|tool| format!("{tool} {}", self.target.as_deref().unwrap_or_default()));
        match (call, &self.effect) {
            (Some(call), Some(effect)) => format!("{} (to {effect})", call.trim_end()),
            (call, effect) => call.or(effect.clone()).unwrap_or_default().trim_end().to_owned(),
        }
    }

    /// The call or effect, fit to leave the state directory.
    pub fn public_subject(&self, limit: usize) -> String {
        clip(&redact(&self.subject()), limit)
    }

    /// As `--json` and the console show it.
    pub fn public(&self) -> Value {
        let mut fields = serde_json::json!(self);
        fields.as_object_mut().map(|fields| fields.shift_remove("internal"));
        fields
    }

    /// What the agent is told of it.
    pub fn advice(&self, now: Timestamp) -> String {
        let (id, by) = (&self.id, self.decided_by.as_deref().unwrap_or("a person"));
        let note = self.note.as_ref().map(|note| format!(": {note}")).unwrap_or_default();
        let note = note.trim_end_matches('.');
        match self.status_at(now) {
            Status::Pending => format!(
                "Request {id} awaits a person, who can run `bailiff approvals approve {id}`. Tell the user, and make the identical call again once it is approved."
            ),
            Status::Approved => format!(
                "Request {id} was approved by {by}{note}. The identical call will now pass once."
            ),
            Status::Rejected => {
                format!("Request {id} was rejected by {by}{note}. Do not try it again.")
            }
            Status::Used => format!("Request {id} was approved by {by}{note}."),
            Status::Expired => {
                format!("Request {id} has expired. Making the call again opens another.")
            }
        }
    }

    /// What people are told when it opens. It holds the chat code.
    pub fn announcement(&self, subject: &str) -> String {
        let Self { id, rule, reason, asker: Asker { agent, .. }, .. } = self;
        let chat = self.chat_code.as_ref();
        let chat = chat.map(|code| format!(", or in chat: /bailiff approve {id} {code}"));
        format!(
            "bailiff: {agent} asks to run {subject} (rule {rule}). {reason} On the host: bailiff approvals approve {id}{}",
            chat.unwrap_or_default()
        )
    }

    /// The agents whose trust its answer moves. A user must not earn their agents trust, or a
    /// promotion, by answering their own rules.
    pub fn answerable(&self) -> &[String] {
        match &self.internal {
            Internal { is_users: true, .. } => &[],
            Internal { actors, .. } if actors.is_empty() => std::slice::from_ref(&self.asker.agent),
            Internal { actors, .. } => actors,
        }
    }
}
