//! A pattern, a newline, and a text to match.

use bailiff_policy::table::Op;
use bailiff_policy::{Act, Aim, Compiled, ToolCall, normalise};
use regex::Regex;
use serde_json::json;

use crate::samples::{self, WORKSPACE};

const FIELDS: [&str; 6] =
    ["targetPatterns", "paths", "programs", "hosts", "commands", "workspaces"];

/// The pattern is refused or matched in each field that takes one, and the kernel's table agrees
/// with a regex engine about what a `targetPatterns` glob matches.
pub fn check(input: &[u8]) -> bool {
    let input = String::from_utf8_lossy(input);
    let Some((pattern, text)) = input.split_once('\n') else { return false };
    let path = normalise("/", text);
    let check_in = |field: &&str| {
        let rule = json!({ "id": "r", "decision": "deny", "match": { *field: [pattern] } });
        let file = json!({ "preset": "permissive", "rules": [rule] }).to_string();
        let Ok(policy) = samples::compile(file.as_bytes()) else { return false };
        policy.warnings();
        for (tool, key) in [("Bash", "command"), ("WebFetch", "url"), ("Read", "file_path")] {
            policy.judge(ToolCall { tool, params: &json!({ key: text }), cwd: WORKSPACE });
        }
        let is_denied = denies_reading(&policy, &path);
        if let Some(regex) = as_regex(pattern).filter(|_| *field == "targetPatterns") {
            assert_eq!(is_denied, regex.is_match(&path), "{pattern:?} on {path:?}");
        }
        true
    };
    FIELDS.iter().filter(|field| check_in(field)).count() > 0
}

fn denies_reading(policy: &Compiled, path: &str) -> bool {
    let act = Act {
        op: Op::Read,
        aim: Aim::Path(path),
        program: Some(path),
        by_runtime: false,
        is_born: false,
        is_own: false,
        is_private: false,
    };
    policy.judge_effect(act).is_some_and(|finding| finding.rule == "r")
}

/// Only for absolute globs, and with too few wildcards to pass the kernel's limit on those in play.
fn as_regex(glob: &str) -> Option<Regex> {
    let is_plain = glob.starts_with('/') && glob.matches('*').count() < 5;
    let escaped = regex::escape(glob).replace(r"\*\*/", ".*").replace(r"\*\*", ".*");
    let regex = escaped.replace(r"\*", "[^/]*").replace(r"\?", "[^/]");
    let is_simple =
        !glob.contains(|c: char| c == '\\' || c.is_whitespace()) && !glob.contains("***");
    (is_plain && is_simple).then(|| Regex::new(&format!("(?s)^{regex}$")).ok())?
}

/// The presets' patterns, each with a text made from it.
pub fn seeds() -> Vec<Vec<u8>> {
    let presets = String::from_utf8(samples::files("policies").concat()).unwrap();
    let quoted = Regex::new(r#""([^"\n]*[*/][^"\n]*)""#).unwrap();
    let patterns = quoted.captures_iter(&presets).map(|found| found[1].to_owned());
    let others = ["/a/**/b?*.c", "10.0.0.0/8:80-90", "*.example.test:443", "[::1]:*", "git push *"];
    let all = patterns.step_by(4).chain(others.map(String::from));
    samples::bytes(all.map(|pattern| format!("{pattern}\n{}", pattern.replace(['*', '?'], "x"))))
}
