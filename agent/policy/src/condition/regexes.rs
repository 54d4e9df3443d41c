//! Regexes over a tool's name and its parameters.

use std::sync::Arc;

use serde::{Serialize, Serializer};

use crate::source::{Error, Node};
use crate::text::{TextMatches, TextPattern, TextSet};

#[derive(Debug, Clone)]
pub(crate) struct Regexes {
    pub written: Vec<String>,
    set: Arc<TextSet>,
}

/// What a search came to, weakest first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Search {
    Missed,
    /// A regex ran out of steps.
    Exhausted,
    Found,
}

impl Regexes {
    /// In any letter case.
    pub fn read(node: &Node) -> Result<Self, Error> {
        Self::read_as(node, |written| format!("(?i){written}"))
    }

    pub fn read_tools(node: &Node) -> Result<Self, Error> {
        Self::read_as(node, str::to_owned)
    }

    /// A plain word is a tool, or the program of a simple command.
    pub fn read_calls(node: &Node) -> Result<Self, Error> {
        let is_word = |text: &str| text.chars().all(|c| c.is_alphanumeric() || "_-".contains(c));
        Self::read_as(node, |written| match is_word(written) {
            true => format!(r"(?i)^(?:Bash (?:\S*/)?)?{written}(?:\s|$)"),
            false => format!("(?i){written}"),
        })
    }

    fn read_as(node: &Node, meaning: impl Fn(&str) -> String) -> Result<Self, Error> {
        let (mut written, mut patterns) = (Vec::new(), Vec::new());
        for item in node.items() {
            let text = item.text()?;
            if text.trim().is_empty() {
                return Err(item.error("an empty pattern would match everything; write `.*`"));
            }
            let meant = meaning(text);
            let pattern = TextPattern::new(&meant, true);
            patterns.push(pattern.map_err(|cause| item.error(cause.replace(&meant, text)))?);
            written.push(text.to_owned());
        }
        let set = TextSet::new(patterns.iter().map(|pattern| (0, pattern)));
        Ok(Self { written, set: Arc::new(set.map_err(|cause| node.error(cause.to_string()))?) })
    }

    pub fn search(&self, texts: impl IntoIterator<Item = impl AsRef<str>>) -> Search {
        let mut found = TextMatches::default();
        for text in texts {
            self.set.add_matches(text.as_ref(), &mut found);
            if !found.matched.is_empty() {
                return Search::Found;
            }
            // Many texts must not multiply the step limit.
            if !found.exhausted.is_empty() {
                return Search::Exhausted;
            }
        }
        Search::Missed
    }
}

impl Serialize for Regexes {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.written.serialize(serializer)
    }
}
