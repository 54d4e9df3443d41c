//! How long a call takes to decide, at 100 rules with every feature on.

use std::hint::black_box;
use std::sync::Arc;
use std::time::Instant;

use bailiff_policy::{Bindings, Compiled, History, Occasion, Outcome, Policy, Source, ToolCall};
use serde_json::json;

const RULES: usize = 100;
const ROUNDS: usize = 5000;

const SETTINGS: &str = r#"
mode: gate-writes
risk_overrides: { exec: medium }
risk_escalation: { critical: ['^terraform destroy'] }
auto_approve_threshold: 10
scanner: block
schemas:
  tools:
    Bash: { required: [command], properties: { command: { type: string } } }
    Write: { required: [file_path, content] }
rings: { minTrust: { 0: 300, 1: 200 } }
roles: { default: trusted }
budget: 1000000
circuitBreaker: true
agents:
  coder:
    deny_tools: [browser]
    deny_patterns: ['DROP\s+TABLE', 'DELETE\s+FROM\s+users']
    require_approval: ["exec.*sudo"]
    rate_limit: 100000/hour
    resource_limits: { tokens: 1000000 }
rules:
"#;

/// No call below meets one of these, so each is tried.
const MATCHES: [&str; 8] = [
    "paths: ['**/privateN/**']",
    "tools: Bash, targetPatterns: '^deployN\\b', targetPatternsAreRegex: true",
    "hosts: serviceN.example.com",
    "programs: toolN",
    "tools: mcp__serverN__delete",
    "categories: network, timeWindow: {allowedHours: [2, 3], timezone: Europe/Berlin}",
    "categories: file_write, trust: {below: N}",
    "tools: Bash, intents: data_exfiltration",
];

fn policy(own: usize) -> Result<Policy, bailiff_policy::Error> {
    let rule = |n: usize| {
        let criteria = MATCHES[n % MATCHES.len()].replace('N', &n.to_string());
        format!("  - {{id: r{n}, decision: deny, match: {{{criteria}}}}}\n")
    };
    let text = SETTINGS.to_owned() + &(0..own).map(rule).collect::<String>();
    Policy::parse(Source { origin: "bench".into(), text })
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let policy = Arc::new(policy(RULES - policy(0)?.rules.len())?);
    let compiled = Compiled::new(Arc::clone(&policy), Bindings::new("/home/a", "/home/a/w"))?;
    let now = "2026-03-04T15:00:00Z".parse()?;
    let now = jiff::ZonedDateTime::new(now, jiff::tz::TimeZone::UTC);
    let (at, mut state) =
        (Occasion { agent: "coder", session: "s", now: &now }, History::default());
    let source = "    let total = items.iter().map(Item::price).sum::<u64>();\n".repeat(1200);
    println!("{} rules; median and 99th percentile in µs", policy.rules.len());
    let mut missed = Vec::new();
    for (name, tool, params) in [
        ("Read", "Read", json!({ "file_path": "src/daemon/engine.rs" })),
        ("WebFetch", "WebFetch", json!({ "url": "https://docs.example.org/guide/install" })),
        ("one command", "Bash", json!({ "command": "cargo test --workspace --locked" })),
        (
            "three commands",
            "Bash",
            json!({ "command": "cd src && grep -rn 'fn main' . | head -20" }),
        ),
        ("Write, 1 KiB", "Write", json!({ "file_path": "src/a.rs", "content": source[..1 << 10] })),
        (
            "Write, 64 KiB",
            "Write",
            json!({ "file_path": "src/a.rs", "content": source[..64 << 10] }),
        ),
    ] {
        let call = ToolCall { tool, params: &params, cwd: "/home/a/w" };
        let verdict = compiled.judge_at(call, at, &state);
        assert!(!verdict.blocks(), "{name} falls under {}", verdict.rule);
        let admitted = state.admit(&policy, at, &verdict);
        state.settle(&admitted, Outcome::Success, now.timestamp());
        let time = |_| {
            let started = Instant::now();
            black_box(compiled.judge_at(black_box(call), at, &state));
            started.elapsed().as_secs_f64() * 1e6
        };
        let mut times: Vec<_> = (0..ROUNDS).map(time).collect();
        times.sort_by(f64::total_cmp);
        let (median, target) =
            (times[ROUNDS / 2], if name.ends_with("64 KiB") { 1000.0 } else { 50.0 });
        println!("{name:16}{median:8.1}{:8.1}   target {target}", times[ROUNDS * 99 / 100]);
        missed.extend((median >= target).then_some(name));
    }
    if missed.is_empty() { Ok(()) } else { Err(format!("too slow: {missed:?}").into()) }
}
