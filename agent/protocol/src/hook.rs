//! A runtime's hook event in common terms, and the answer to it.

use std::collections::BTreeMap;

use bailiff_terminal::inert;
use serde::{Deserialize, Serialize};

use crate::{Decision, RawJson};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct HookEvent {
    pub runtime: String,
    pub runtime_session: Option<String>,
    /// The agent of a gateway, or a sub-agent.
    #[serde(default)]
    pub agent: Option<String>,
    pub cwd: String,
    pub home: String,
    /// Whether the answer can carry news to the model.
    #[serde(default)]
    pub hears: bool,
    /// How long a call can wait for a person.
    #[serde(default)]
    pub wait_ms: u64,
    pub moment: Moment,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Moment {
    Before(Announcement),
    After(Outcome),
    /// This call's result is on its way to the model, and can still be added to.
    Returning {
        call_id: Option<String>,
    },
    /// These calls are over, whether or not they ran.
    Settled {
        call_ids: Vec<String>,
    },
    Usage(Usage),
    Chat(ChatMessage),
    Unreadable {
        cause: String,
    },
    Other,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Announcement {
    pub call_id: Option<String>,
    pub tool: String,
    pub params: RawJson,
    /// Where the paths that it names really lead, for those that the runtime mends or that pass through a link.
    pub real_paths: BTreeMap<String, Destination>,
    /// It runs on another machine, or in a container of the runtime's.
    pub is_remote: bool,
    /// The runtime will run the command that the answer gives.
    pub can_rewrite: bool,
}

/// Where a declared path really leads, as a hook has found from beside the runtime.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Destination {
    /// The end of its links. The key is the path as the policy's `declared_paths` gives it.
    Link(String),
    /// The key is the path as its `written_paths` gives it.
    Opened {
        /// What the runtime makes of it. These are judged in its place.
        paths: Vec<String>,
        /// Where their links lead.
        links: Vec<String>,
    },
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Outcome {
    pub call_id: Option<String>,
    /// Without an id, these two say which call it was.
    pub tool: Option<String>,
    pub target: Option<String>,
    pub failed: bool,
    pub result: RawJson,
    pub duration_ms: Option<f64>,
    pub usage: Usage,
}

#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Usage {
    pub tokens: Option<u64>,
    pub cost_usd: Option<f64>,
}

/// What someone typed after `/bailiff`.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct ChatMessage {
    pub channel: String,
    pub sender: String,
    pub text: String,
}

#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct HookReply {
    /// Why the call must not run.
    pub objection: Option<(Decision, String)>,
    /// What the model has yet to hear: the kernel's denials, and the outcomes of requests.
    pub denials: Vec<String>,
    /// The command to run in place of the call's own.
    pub rewrite: Option<String>,
    /// The answer to a chat message.
    pub text: Option<String>,
}

impl HookReply {
    pub fn messages(&self) -> Vec<String> {
        self.denials.iter().map(|denial| format!("bailiff {}", inert(denial))).collect()
    }

    /// What the model should hear, if anything.
    pub fn context(&self) -> Option<String> {
        Some(self.messages().join("\n")).filter(|text| !text.is_empty())
    }

    /// Why the call is blocked, and anything else that the model should hear.
    pub fn reason(&self) -> Option<String> {
        let (_, reason) = self.objection.as_ref()?;
        Some([inert(reason)].into_iter().chain(self.context()).collect::<Vec<_>>().join("\n"))
    }
}
