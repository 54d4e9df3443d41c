//! From the bytes of a policy file to checked rules.

mod decode;
mod node;
mod rules;
mod syntax;

pub use decode::MAX_POLICY_BYTES;
pub(crate) use decode::decode;
pub use node::{Fields, Node, suggestion};
pub(crate) use node::{find_keyword, is_same_key};
pub use syntax::json_comment;

use crate::rule::{Decision, Rule};
use crate::settings::Settings;

/// Why a policy was refused, and where.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub struct Error {
    /// The file or preset.
    pub origin: String,
    /// Line and column, from 1, if the fault has a place.
    pub place: Option<(u64, u64)>,
    /// The cause.
    pub message: String,
}

impl Error {
    pub(crate) fn new(message: impl Into<String>) -> Self {
        Self { origin: String::new(), place: None, message: message.into() }
    }

    pub(crate) fn in_file(mut self, origin: &str) -> Self {
        if self.origin.is_empty() {
            origin.clone_into(&mut self.origin);
        }
        self
    }
}

impl std::fmt::Display for Error {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.place {
            Some((line, column)) => write!(f, "{}:{line}:{column}: {}", self.origin, self.message),
            None => write!(f, "{}: {}", self.origin, self.message),
        }
    }
}

/// One file, before its preset is applied.
pub(crate) struct Document {
    pub preset: Option<Node>,
    pub disable: Vec<Node>,
    pub default: Option<Decision>,
    pub enforce: Option<bool>,
    pub trust_loopback: Option<bool>,
    pub rules: Vec<Rule>,
    pub settings: Settings,
    /// What loads, but may not mean what it seems to.
    pub doubts: Vec<Error>,
}

/// The keys, at any depth, whose values hold a length of time.
const TIME_KEYS: &[&str] =
    &["rateLimit", "cooldown", "freezeAfterDenials", "every", "execTimeout", "maxExecTimeout"];

const KEYS: &[&str] = &[
    "$schema",
    "version",
    "preset",
    "disable",
    "defaultPolicy",
    "enforce",
    "trustLoopback",
    "rules",
];

impl Document {
    pub fn parse(text: &str, origin: &str) -> Result<Self, Error> {
        let (node, comment) = (Node::parse(text), json_comment(text));
        let read = node.and_then(|node| Self::from_node(&node, origin));
        let mut document = read.map_err(|e| comment.clone().unwrap_or(e).in_file(origin))?;
        document.doubts.extend(comment);
        document.doubts.iter_mut().for_each(|doubt| origin.clone_into(&mut doubt.origin));
        Ok(document)
    }

    fn from_node(node: &Node, origin: &str) -> Result<Self, Error> {
        // A file that a failed write has emptied must not pass for the default policy.
        if node.is_null() {
            return Err(Error::new("the file is empty; for the default, write `preset: safety`"));
        }
        let fields = node.fields("a policy", &[KEYS, Settings::KEYS].concat())?;
        if let Some(version) = fields.get("version")
            && version.number(1.0, 1.0).is_err()
        {
            return Err(version.error("this release reads policy version 1 only"));
        }
        let mut rules: Vec<Rule> = Vec::new();
        let mut lines = std::collections::HashMap::new();
        for node in fields.get("rules").map_or(&[][..], Node::items) {
            let rule = rules::parse(node, origin)?;
            if let Some(line) = lines.insert(rule.id.clone(), rule.line) {
                return Err(node.error(format!("rule id `{}` is used on line {line} too", rule.id)));
            }
            rules.push(rule);
        }
        let (settings, expanded) = Settings::read(&fields, origin, &rules)?;
        for rule in &expanded {
            if let Some(line) = lines.insert(rule.id.clone(), rule.line) {
                let message =
                    format!("rule id `{}` is that of a setting's rule; rename it", rule.id);
                return Err(Error { place: Some((line, 1)), ..Error::new(message) });
            }
        }
        rules.extend(expanded);
        let mut doubts = node.ambiguous_times(TIME_KEYS);
        doubts.iter_mut().for_each(|doubt| doubt.message.push_str("; it is read as minutes"));
        Ok(Self {
            settings,
            doubts,
            preset: fields.get("preset").cloned(),
            disable: fields.get("disable").map_or(Vec::new(), |n| n.items().to_vec()),
            default: fields.get("defaultPolicy").map(|n| n.keyword(Decision::NAMES)).transpose()?,
            enforce: fields.get("enforce").map(Node::boolean).transpose()?,
            trust_loopback: fields.get("trustLoopback").map(Node::boolean).transpose()?,
            rules,
        })
    }
}
