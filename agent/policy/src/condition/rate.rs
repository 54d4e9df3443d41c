//! `rateLimit`.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::rule::keywords;
use crate::source::{Error, Node};
use crate::units::Period;

const MAX_COUNT: u64 = 1_000_000;

keywords! {
    /// Who shares a counter.
    pub(crate) Per {
        Host = "host",
        Agent = "agent",
        Session = "session",
    }
}

/// So many in a sliding window.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Rate {
    /// How many.
    pub max_count: usize,
    /// In how long.
    #[serde(rename = "windowMs")]
    pub window: Period,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) per: Option<Per>,
}

impl Rate {
    /// Whether a policy could have given it.
    pub(crate) fn is_sound(self) -> bool {
        self.max_count as u64 <= MAX_COUNT && (Period(1)..=Period::LONGEST).contains(&self.window)
    }

    pub(crate) fn read(node: &Node) -> Result<Self, Error> {
        if !node.is_mapping() {
            return Self::parse(node.text()?).map_err(|cause| node.error(cause));
        }
        let fields = node.fields("`rateLimit`", &["maxCount", "windowMs", "per"])?;
        let required = |key, low, high| {
            let count = fields.read(key, |count| count.count(low, high))?;
            count.ok_or_else(|| node.error(format!("this rate has no `{key}`")))
        };
        Ok(Self {
            max_count: required("maxCount", 0, MAX_COUNT)? as usize,
            window: Period(required("windowMs", 1, Period::LONGEST.0 as u64)? as i64),
            per: fields.read("per", |per| per.keyword(Per::NAMES))?,
        })
    }

    fn parse(text: &str) -> Result<Self, String> {
        let parts = text.split_once('/').or_else(|| text.split_once(" per "));
        let parts = parts.and_then(|(count, window)| Some((count.trim().parse().ok()?, window)));
        match parts {
            Some((max_count, window)) if max_count as u64 <= MAX_COUNT => {
                Ok(Self { max_count, window: Period::parse(window)?, per: None })
            }
            Some(_) => Err(format!("a rate may count {MAX_COUNT} calls at most")),
            None => Err(format!("`{text}` is not a rate such as `50/hour`")),
        }
    }
}

impl fmt::Display for Rate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} in {}", self.max_count, self.window)
    }
}
