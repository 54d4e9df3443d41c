//! Compiling a policy and judging a call, in process.

use std::sync::Arc;

use bailiff_policy::{Bindings, Compiled, Policy, Source, ToolCall};
use serde_json::{Value, json};

use crate::report::{Report, Target, median};

pub fn path_rule(n: usize) -> Value {
    let shapes = [
        format!("**/vault{n}/**"),
        format!("**/*.ext{n}"),
        format!("/srv/app{n}/*/config.yaml"),
        format!("**/*token{n}*"),
        format!("~/data{n}/**/*.db"),
        format!("**/cache{n}-*.tmp"),
    ];
    json!({ "tools": ["Read"], "targetPatterns": [shapes[n % shapes.len()]] })
}

fn mixed_rule(n: usize) -> Value {
    match n % 4 {
        0 => {
            json!({ "tools": ["Bash"], "targetPatterns": [format!(r"^tool{n}\s+(push|delete)\b")], "targetPatternsAreRegex": true })
        }
        1 => json!({ "programs": [format!("program{n}")] }),
        _ => path_rule(n),
    }
}

/// `workspace`, with so many more rules.
pub fn with_rules(count: usize, criteria: fn(usize) -> Value) -> String {
    let rules: Vec<_> = (0..count)
        .map(|n| json!({ "id": format!("r{n}"), "decision": "deny", "match": criteria(n) }))
        .collect();
    json!({ "preset": "workspace", "rules": rules }).to_string()
}

fn compile(count: usize, criteria: fn(usize) -> Value) -> Compiled {
    let source = Source { origin: "bench".into(), text: with_rules(count, criteria) };
    let bindings = Bindings::new("/home/dev", "/home/dev/project");
    Compiled::new(Arc::new(Policy::parse(source).unwrap()), bindings).unwrap()
}

pub fn measure(report: &mut Report) {
    for count in [10, 100, 1000] {
        let compiling = median(5, || drop(compile(count, path_rule))).as_secs_f64() * 1e3;
        let table = compile(count, path_rule).table().as_bytes().len() as f64 / 1e3;
        let what = format!("parse and compile {count} path rules");
        report.row(&what, compiling, "ms", Target::AtMost(1000.0));
        report.row("  their table", table, "kB", Target::None);
    }
    for (count, target) in [(100, Target::AtMost(30.0)), (1000, Target::None)] {
        let policy = compile(count, mixed_rule);
        for (tool, key, text) in [
            ("Read", "file_path", "/home/dev/project/src/main.rs"),
            ("Bash", "command", "cargo test --workspace && git status"),
            ("Bash", "command", "grep -n 'fn main' src/main.rs | head"),
        ] {
            let params = json!({ key: text });
            let call = ToolCall { tool, params: &params, cwd: "/home/dev/project" };
            let deciding = median(20_001, || drop(std::hint::black_box(policy.judge(call))));
            let what = format!("{count} rules: {tool} {text}");
            report.row(&what, deciding.as_secs_f64() * 1e6, "µs", target);
        }
    }
}
