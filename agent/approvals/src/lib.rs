//! An approval request, and the file in the state directory that holds them.

#![forbid(unsafe_code)]
#![allow(missing_docs, reason = "only bailiff's own programs use this crate")]

mod words;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use bailiff_enforce::Question;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use serde_json::Value;

const FORMAT: u32 = 1;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum State {
    #[default]
    Pending,
    /// Its retry will pass.
    Approved,
    Rejected,
    Used,
    Expired,
}

impl State {
    pub fn name(self) -> &'static str {
        match self {
            Self::Pending => "pending",
            Self::Approved => "approved",
            Self::Rejected => "rejected",
            Self::Used => "used",
            Self::Expired => "expired",
        }
    }
}

/// Whose a request is.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Asker {
    pub session: String,
    pub uid: u32,
    pub agent: String,
    pub workspace: String,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Request {
    pub id: String,
    pub status: State,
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

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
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
    pub wrong_codes: u32,
    /// Whether the agent has heard the outcome.
    pub is_told: bool,
}

impl Request {
    /// Whether it still has a say on a retry.
    pub fn is_live(&self, now: Timestamp) -> bool {
        !matches!(self.status, State::Used | State::Expired) && now < self.expires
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
}

#[derive(Serialize, Deserialize)]
struct Stored<T> {
    format: u32,
    requests: T,
}

fn file(state: &Path) -> PathBuf {
    state.join("approvals.json")
}

/// Oldest first.
pub fn read(state: &Path) -> Result<Vec<Request>> {
    let read = || {
        let bytes = match std::fs::read(file(state)) {
            Err(error) if error.kind() == std::io::ErrorKind::NotFound => return Ok(Vec::new()),
            bytes => bytes?,
        };
        let Stored::<Value> { format, requests } = serde_json::from_slice(&bytes)?;
        ensure!(format == FORMAT, "it has format {format}, and this release reads {FORMAT}");
        Ok(serde_json::from_value(requests)?)
    };
    read().with_context(|| format!("cannot read {}", file(state).display()))
}

pub fn write(state: &Path, requests: &[Request]) -> Result<()> {
    let bytes = serde_json::to_vec(&Stored { format: FORMAT, requests })?;
    bailiff_ledger::file::replace(&file(state), &bytes, 0o600)
        .with_context(|| format!("cannot write {}", file(state).display()))
}

/// A request as people and programs are shown it.
pub fn public(request: &Request) -> serde_json::Value {
    let mut fields = serde_json::json!(request);
    fields.as_object_mut().map(|fields| fields.shift_remove("internal"));
    fields
}

#[cfg(test)]
mod tests {
    #[test]
    fn format_1_is_read() {
        let state = tempfile::tempdir().unwrap();
        std::fs::write(super::file(state.path()), include_str!("../tests/data/approvals-1.json"))
            .unwrap();
        let requests = super::read(state.path()).unwrap();
        assert_eq!(
            (requests[0].status, &*requests[0].subject()),
            (super::State::Approved, "Bash git push")
        );
    }
}
