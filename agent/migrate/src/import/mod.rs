//! Converts other governors' configurations. Every setting is carried over, listed, or refused.

mod detect;
mod guardrails;
mod json5;
mod keys;
mod skill;
mod variables;
mod web4;
mod witness;

use std::fmt;

use bailiff_policy::yaml::Node;
use bailiff_policy::{Error, Policy, Source};
use serde::Serialize;
use serde_json::{Map, Value, json};

use crate::yaml;

/// A governor whose configuration can be imported.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Predecessor {
    /// The web4-governance plugin.
    Web4Governance,
    /// The agent-governance skill.
    AgentGovernance,
    /// The Witness plugin.
    Witness,
    /// The Moltbook guardrails.
    MoltbookGuardrails,
}

impl fmt::Display for Predecessor {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Self::Web4Governance => "web4-governance",
            Self::AgentGovernance => "the agent-governance skill",
            Self::Witness => "Witness",
            Self::MoltbookGuardrails => "the Moltbook guardrails",
        })
    }
}

/// What an import needs beside the configuration.
pub struct Surroundings<'a> {
    /// The file of the guardrails' schema with this name, if there is one.
    pub schema: &'a dyn Fn(&str) -> Result<Option<Source>, Error>,
    /// A new key, in case there is a webhook: bailiff signs each delivery.
    pub webhook_secret: &'a str,
}

/// A setting that was not carried over.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct Left {
    /// Its name. Values are never repeated: a `.env` file holds secrets.
    pub setting: String,
    /// Why, and what to do instead.
    pub reason: String,
}

impl fmt::Display for Left {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "`{}`. {}", self.setting, self.reason)
    }
}

/// The result of an import.
#[derive(Debug, Clone, Default)]
pub struct Imported {
    /// Whose configurations were found.
    pub from: Vec<Predecessor>,
    /// The policy, as YAML, with `left` and `notes` as comments.
    pub policy: String,
    /// The daemon's settings, as YAML, if there are any.
    pub settings: Option<String>,
    /// The names that those had.
    pub in_settings: Vec<String>,
    /// What was not carried over.
    pub left: Vec<Left>,
    /// Where bailiff behaves otherwise.
    pub notes: Vec<String>,
}

#[derive(Default)]
struct Conversion {
    policy: Map<String, Value>,
    settings: Value,
    /// Whether some part is meant to block, and whether some part is meant only to watch.
    blocks: bool,
    only_watches: bool,
    result: Imported,
}

impl Conversion {
    fn begin(&mut self, predecessor: Predecessor) -> Result<(), Error> {
        if self.result.from.contains(&predecessor) {
            return Err(fault(format!(
                "this is a second configuration of {predecessor}; import one"
            )));
        }
        self.result.from.push(predecessor);
        Ok(())
    }

    /// Sets a key of the policy to `node` as it stands.
    fn carry(&mut self, key: &str, node: &Node) -> Result<(), Error> {
        let value = node.to_json()?;
        check(key, &value).map_err(|cause| node.error(cause))?;
        self.policy.insert(key.to_owned(), value);
        Ok(())
    }

    fn set(&mut self, name: &str, section: &str, key: &str, value: impl Into<Value>) {
        self.settings[section][key] = value.into();
        if !self.result.in_settings.iter().any(|known| known == name) {
            self.result.in_settings.push(name.to_owned());
        }
    }

    fn leave(&mut self, setting: &str, reason: &str) {
        self.result.left.push(Left { setting: setting.to_owned(), reason: reason.to_owned() });
    }

    fn note(&mut self, note: impl Into<String>) {
        self.result.notes.push(note.into());
    }

    fn finish(mut self) -> Result<Imported, Error> {
        let mut policy = Map::new();
        if !self.result.from.contains(&Predecessor::Web4Governance) {
            policy.insert("preset".into(), "permissive".into());
            policy.insert("enforce".into(), (self.blocks || !self.only_watches).into());
            self.note("`preset: permissive` adds no rules. `safety` would also close secret and system files.");
        }
        policy.append(&mut self.policy);
        let mut policy = Vec::from_iter(policy);
        policy.sort_by_key(|(key, _)| !web4::POLICY_KEYS.contains(&&**key));
        let policy = Value::from_iter(policy);
        let text = yaml::document(&[], &policy);
        let enforces =
            Policy::parse(Source { origin: "the imported policy".into(), text })?.enforce;
        if self.blocks && !enforces {
            self.note("A policy has one `enforce`. It is false, from web4-governance, so the other settings block nothing either.");
        } else if self.only_watches && enforces {
            self.note("A policy has one `enforce`. It is true, so the guardrails block too, despite `audit_only`.");
        }
        let Self { mut result, settings, .. } = self;
        let names: Vec<_> = result.from.iter().map(ToString::to_string).collect();
        let mut comments = vec![format!("Imported from {}.", names.join(", "))];
        result.settings = settings.is_object().then(|| yaml::document(&comments, &settings));
        comments.extend(result.left.iter().map(|left| format!("Not carried over: {left}")));
        comments.extend(result.notes.iter().map(|note| format!("Note: {note}")));
        result.policy = yaml::document(&comments, &policy);
        Ok(result)
    }
}

/// Makes one policy of all that `sources` configure.
pub fn import(sources: &[Source], surroundings: &Surroundings<'_>) -> Result<Imported, Error> {
    let mut conversion = Conversion::default();
    for source in sources {
        detect::convert(&source.text, surroundings, &mut conversion).map_err(|error| {
            let origin = if error.origin.is_empty() { source.origin.clone() } else { error.origin };
            Error { origin, ..error }
        })?;
    }
    conversion.finish()
}

fn fault(message: impl Into<String>) -> Error {
    Error { origin: String::new(), place: None, message: message.into() }
}

/// Tries one key by itself, so that a fault is reported where it stands in the user's own file.
fn check(key: &str, value: &Value) -> Result<(), String> {
    let mut policy = json!({ "preset": "permissive" });
    policy[key] = value.clone();
    let source = Source { origin: String::new(), text: yaml::document(&[], &policy) };
    Policy::parse(source).map(drop).map_err(|error| error.message)
}
