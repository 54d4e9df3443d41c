//! A policy file.

use bailiff_policy::ToolCall;
use serde_json::{Value, json};

use crate::samples::{self, WORKSPACE};

/// A refusal names its cause. A policy that loads can be linted, stored and applied.
pub fn check(input: &[u8]) -> bool {
    let compiled = match samples::compile(input) {
        Ok(compiled) => compiled,
        Err(error) => {
            assert!(!error.message.is_empty() && !error.origin.is_empty(), "{error:?}");
            return false;
        }
    };
    compiled.warnings();
    compiled.directory_warnings(&|_| true);
    compiled.exemption_warnings();
    serde_json::from_slice::<Value>(&compiled.policy().canonical()).expect("canonical JSON");
    for (tool, params) in [
        ("Bash", json!({ "command": "git push origin main && rm -rf dist" })),
        ("Write", json!({ "file_path": ".env", "content": "a=b" })),
        ("WebFetch", json!({ "url": "https://example.test/a" })),
    ] {
        compiled.judge(ToolCall { tool, params: &params, cwd: WORKSPACE });
    }
    true
}

/// The policies in the engine's tests and in the docs.
pub fn seeds() -> Vec<Vec<u8>> {
    let docs = String::from_utf8_lossy(&samples::files("docs").concat()).into_owned();
    let shown = docs.split("```yaml\n").skip(1).filter_map(|rest| rest.split("```").next());
    let tested = samples::literals("agent/policy/tests").into_iter();
    samples::bytes(tested.filter(|text| text.contains(": ")).chain(shown.map(String::from)))
}
