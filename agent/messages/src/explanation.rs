//! The question of `policy test`, and its answer.

use bailiff_policy::Adjustment;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use serde_json::Value;

/// A tool call that nobody is making.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Question {
    pub tool: String,
    pub params: Value,
    pub cwd: String,
    pub search_path: String,
    pub at: Timestamp,
    /// What to suppose of the agent.
    pub supposed: Adjustment,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Explanation {
    /// For people: names and values.
    pub rows: Vec<(String, String)>,
    pub json: Value,
    pub warnings: Vec<String>,
}
