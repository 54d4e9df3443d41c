//! Conduct that a person should look at.

use bailiff_policy::{Period, Policy, ScanAction, Verdict};
use bailiff_record::Record;
use bailiff_terminal::clip;
use jiff::Timestamp;

/// One alert about a session.
#[derive(Debug, Clone, PartialEq)]
pub struct Alert {
    /// Its name in records and metrics.
    pub name: &'static str,
    /// One sentence for a person, with no secret in it.
    pub message: String,
    /// The call that it is about.
    pub call_id: Option<String>,
    /// The file or command that it is about, redacted.
    pub target: Option<String>,
    /// Where it was noticed.
    pub cause: Cause,
}

/// What raised an [`Alert`].
#[derive(Debug, Clone, PartialEq)]
#[allow(missing_docs, reason = "the fields are those of the `alert` record")]
pub enum Cause {
    Call { tool: String, blocked: bool },
    Effect { op: &'static str, blocked: bool },
    Timeout { limit: Period },
}

impl Alert {
    /// Its record in this session.
    pub fn record(self, session: &str, now: Timestamp) -> Record {
        let mut body = bailiff_record::Alert::new(self.name, self.message);
        match self.cause {
            Cause::Call { tool, blocked } => {
                (body.layer, body.tool, body.blocked) =
                    (Some("hook".into()), Some(tool), Some(blocked));
            }
            Cause::Effect { op, blocked } => {
                (body.layer, body.op, body.blocked) =
                    (Some("kernel".into()), Some(op.into()), Some(blocked));
            }
            Cause::Timeout { limit } => body.limit_ms = Some(limit.0.unsigned_abs()),
        }
        let (session, call_id, target) = (Some(session.to_owned()), self.call_id, self.target);
        Record { session, call_id, target, ..Record::at(now, body) }
    }
}

/// The name of an alert about a file, and what has been done.
pub(crate) fn describe(alert: bailiff_policy::Alert) -> (&'static str, &'static str) {
    match alert {
        bailiff_policy::Alert::Credential => ("credential_access", "reached for a secret file"),
        bailiff_policy::Alert::Memory => ("memory_write", "set out to change a memory file"),
    }
}

pub(crate) fn of_call(policy: &Policy, call_id: &str, verdict: &Verdict) -> Vec<Alert> {
    let facts = &verdict.facts;
    let is_loud = policy.scanner().is_some_and(|(_, action)| action != ScanAction::Log);
    let secret = facts.secrets.first().filter(|_| is_loud);
    if facts.alerts.is_empty() && secret.is_none() {
        return Vec::new();
    }
    let tool = clip(&verdict.tool, 100);
    let target =
        verdict.target.as_deref().map(|text| clip(&policy.redact(&clip(text, 8192)), 4096));
    let said = clip(target.as_deref().unwrap_or_default(), 300);
    let files = facts.alerts.iter().map(|alert| describe(*alert));
    let files = files.map(|(name, what)| (name, format!("a call to {tool} {what}: {said}")));
    let secret =
        secret.map(|found| ("secret_in_call", format!("a call to {tool} holds a secret: {found}")));
    let alert = |(name, message)| Alert {
        name,
        message,
        call_id: Some(call_id.to_owned()),
        target: target.clone(),
        cause: Cause::Call { tool: tool.clone(), blocked: verdict.blocks() },
    };
    files.chain(secret).map(alert).collect()
}
