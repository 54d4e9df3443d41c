//! What a rule says.

use serde::{Deserialize, Serialize};

/// What a rule says, mildest first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Decision {
    /// Goes ahead.
    Allow,
    /// Goes ahead and is flagged.
    Warn,
    /// Is refused until a person approves it.
    Ask,
    /// Is refused.
    Deny,
}

impl Decision {
    /// Each, as a policy spells it.
    pub const NAMES: &[(&str, Self)] =
        &[("allow", Self::Allow), ("warn", Self::Warn), ("ask", Self::Ask), ("deny", Self::Deny)];

    /// As a policy spells it.
    pub fn as_str(self) -> &'static str {
        Self::NAMES[self as usize].0
    }

    /// Whether an enforced rule with this decision stops the action.
    pub fn blocks(self) -> bool {
        self >= Self::Ask
    }
}

impl std::fmt::Display for Decision {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(self.as_str())
    }
}
