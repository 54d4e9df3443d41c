//! The latest run of `audit verify` that the console started.

use std::io;
use std::process::Output;

use bailiff_terminal::clip;
use jiff::Timestamp;
use serde_json::{Value, json};

/// Null until there has been one.
#[derive(Default)]
pub struct Verification(Value);

impl Verification {
    /// One that `by` has just started.
    pub fn running(by: &str) -> Self {
        Self(json!({ "state": "running", "by": by, "started": Timestamp::now() }))
    }

    /// Whether it has yet to end.
    pub fn is_running(&self) -> bool {
        self.0["state"] == "running"
    }

    /// Takes the end of `audit verify --json`. Gives the word for it, and the damage that it found.
    pub fn conclude(&mut self, ended: io::Result<Output>) -> (&'static str, Option<&Value>) {
        let (state, member, finding) = match ended {
            Err(error) => ("failed", "error", error.to_string().into()),
            Ok(output) => match (output.status.code(), serde_json::from_slice(&output.stdout)) {
                (Some(0), Ok(report)) => ("intact", "report", report),
                (Some(1), Ok(report)) => ("damaged", "report", report),
                _ => {
                    let said = clip(String::from_utf8_lossy(&output.stderr).trim(), 1000);
                    ("failed", "error", Value::from(format!("{said} ({})", output.status).trim()))
                }
            },
        };
        (self.0["state"], self.0[member]) = (state.into(), finding);
        (state, self.0[member].get("damage"))
    }

    /// As `openapi.json` describes it.
    pub fn json(&self) -> Value {
        self.0.clone()
    }
}
