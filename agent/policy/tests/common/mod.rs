//! Shared by the other test files.
#![allow(
    dead_code,
    missing_docs,
    clippy::unwrap_used,
    reason = "test helpers, each used by some files"
)]

use std::sync::Arc;

use bailiff_policy::{Bindings, Compiled, Occasion, Policy, Source, ToolCall, Variable, Verdict};
use serde_json::Value;

pub fn parse(text: &str) -> Result<Policy, String> {
    Policy::parse(Source { origin: "p.yaml".into(), text: text.into() }).map_err(|e| e.to_string())
}

pub fn compile(text: &str) -> Compiled {
    let mut bindings = Bindings::new("/h", "/h/w");
    bindings.add_path(Variable::GitDir, "/h/w/.git");
    Compiled::new(Arc::new(parse(text).unwrap()), bindings).unwrap()
}

/// Every call is judged twice: in one process, and as the daemon's two do it between them.
pub fn judge(policy: &Compiled, tool: &str, params: &Value) -> Verdict {
    let call = ToolCall { tool, params, cwd: "/h/w" };
    let verdict = policy.judge(call);
    let sent = serde_json::to_string(&policy.examine(call, "").abridged()).unwrap();
    let examined = policy.accept(serde_json::from_str(&sent).unwrap(), "").unwrap();
    let at = Occasion { agent: "", session: "", now: &jiff::ZonedDateTime::default() };
    let apart = policy.decide(&examined, at, &Default::default());
    // Long lists and texts are cut on the way, and a user's own rules have a judge of their own.
    if policy.own_layer().is_none() && params.to_string().len() < 1000 {
        assert_eq!(apart, verdict);
    } else if policy.own_layer().is_none() {
        assert_eq!((apart.decision, &apart.rule), (verdict.decision, &verdict.rule));
    }
    verdict
}

/// Checks lines of `TOOL TARGET => DECISION RULE`; the rule may be left out.
pub fn expect(policy: &str, table: &str) {
    let policy = compile(policy);
    for line in table.lines().map(str::trim).filter(|line| !line.is_empty()) {
        let (call, wanted) = line.rsplit_once(" => ").unwrap();
        let (tool, target) = call.split_once(' ').unwrap();
        let key = match tool {
            "Bash" | "exec" => "command",
            "WebFetch" => "url",
            _ => "file_path",
        };
        let verdict =
            judge(&policy, tool, &serde_json::json!({ key: target.replace("\\n", "\n") }));
        let got = format!("{} {}", verdict.decision, verdict.rule);
        assert!(got.starts_with(wanted), "{call}: {got}");
    }
}
