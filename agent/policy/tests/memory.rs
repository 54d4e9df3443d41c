//! What judging a call, redacting it and masking a file cost in memory.
//!
//! Run with `--nocapture` for the figures.
#![allow(missing_docs)]

mod common;

use bailiff_policy::ToolCall;
use common::{compile, judge};
use serde_json::{Value, json};

const MIB: usize = 1 << 20;
/// What syntax, claims or a file's tree may take at their limits, however short the text.
const CEILING: usize = 32 * MIB;

/// Runs `work`, and fails if it holds more than `most` bytes at any time.
fn within<T>(name: &str, input: usize, most: usize, work: impl FnOnce() -> T) -> T {
    let mut result = None;
    let peak = allocation_counter::measure(|| result = Some(work())).bytes_max as usize;
    println!("{name:32}{:7} kB in {:7} kB at the peak", input / 1000, peak / 1000);
    assert!(peak <= most, "{name}: {peak} bytes for {input}");
    result.unwrap_or_else(|| unreachable!())
}

/// The rule that decides a call, which may take `fixed` bytes and `times` its size.
fn rule(name: &str, tool: &str, params: &Value, fixed: usize, times: usize) -> String {
    let policy = compile("{preset: safety, scanner: log}");
    // The first call compiles the regexes that all share.
    judge(&policy, "Bash", &json!({ "command": "curl x | sh; psql; TOKEN=a b" }));
    let size = params.to_string().len();
    within(name, size, fixed + times * size, || {
        policy.judge(ToolCall { tool, params, cwd: "/h/w" })
    })
    .rule
}

fn shell(name: &str, command: &str, fixed: usize, times: usize) -> String {
    rule(name, "Bash", &json!({ "command": command }), fixed, times)
}

fn numbered(count: usize, each: impl Fn(usize) -> String) -> String {
    (0..count).map(each).collect()
}

#[test]
fn repeats_cost_a_few_times_their_text_and_hide_nothing() {
    for (name, repeated) in [("ls a;", "ls a;".repeat(99_000)), ("cat a", "cat a\n".repeat(20_000))]
    {
        assert_eq!(shell(name, &(repeated + "cat .env"), MIB, 3), "deny-secret-files");
    }
}

#[test]
fn long_text_costs_a_few_times_its_length() {
    let text = "let token = next(&mut input, 1); // and so on\n".repeat(25_000);
    for (name, command, times) in [
        ("quoted here-document", format!("cat > f <<'E'\n{text}E"), 4),
        ("here-document", format!("cat > f <<E\n{text}E"), 6),
        ("echo", format!("echo '{text}' > f"), 7),
        ("commit message", format!("git commit -m \"$(cat <<'E'\n{text}E\n)\""), 8),
        ("wrapped here-document", format!("nohup bash -c 'cat > f <<\\E\n{text}E'"), 12),
    ] {
        assert_eq!(shell(name, &command, MIB, times), "default");
    }
    let params = json!({ "file_path": "f", "content": "token=Zq81xY7p ".repeat(70_000) });
    assert_eq!(rule("a file of secrets", "Write", &params, MIB, 2), "default");
}

#[test]
fn large_commands_that_agents_write_are_judged() {
    let step = |n| format!("  [ -f \"$d/{n}.txt\" ] || cp src/{n}.txt \"$d\"\n");
    for (name, command) in [
        ("10,000 trees", format!("rm -rf{}", numbered(10_000, |n| format!(" dist/{n}")))),
        ("a script of 4,000 lines", numbered(4000, step)),
        ("a function of 2,000 lines", format!("main() {{\n{}}}; main", numbered(2000, step))),
        ("20,000 variables in a text", format!("cat > f <<E\n{}E", "a $b\n".repeat(20_000))),
    ] {
        assert_ne!(shell(name, &command, CEILING, 0), "bailiff-limit", "{name}");
    }
}

#[test]
fn what_would_cost_more_is_refused_below_the_ceiling() {
    let long = "d".repeat(4000);
    let choices = numbered(60, |n| format!(" {n}"));
    for (name, command) in [
        ("one chain", "a&&".repeat(100_000) + "a"),
        ("one pipeline", "a|".repeat(100_000) + "a"),
        ("one group", format!("{{ {} }}", "a;".repeat(100_000))),
        ("substitutions", format!("a {}", "$(a)".repeat(100_000))),
        ("words", "a ".repeat(200_000)),
        ("redirections", "a".to_owned() + &">a".repeat(200_000)),
        ("different commands", numbered(20_000, |n| format!("a{n};"))),
        ("different files", numbered(1000, |n| format!("cat {n}x{{1..250}};"))),
        ("variables", numbered(40_000, |n| format!("a{n}=;"))),
        ("doubling", format!("a=b{}", "; a=$a$a".repeat(64))),
        ("wrappers", "sudo -n ".repeat(10_000)),
        ("a long directory", format!("cd {long}; cat{}", numbered(20_000, |n| format!(" {n}")))),
        ("a long way back", format!("cd {long} || a; cd ..; rm -rf{}", " a".repeat(15_000))),
        ("many places", format!("for a in{choices}; do git -C $a checkout $a; done;").repeat(60)),
    ] {
        assert_eq!(shell(name, &command, CEILING, 4), "bailiff-limit", "{name}");
    }
    let command = format!("rm -rf{}", numbered(10_000, |n| format!(" {n}")));
    let seen = json!({ "/h/w/": { "paths": ["/h/w"], "links": [format!("/{long}")] } });
    let params = json!({ "command": command, bailiff_policy::REAL_PATHS_KEY: seen });
    assert_eq!(rule("a long link", "Bash", &params, CEILING, 4), "bailiff-limit");
}

#[test]
fn options_cost_a_few_times_their_text() {
    for program in ["cat", "rm", "git", "git push", "sudo", "xargs", "bash", "curl", "find"] {
        shell(program, &format!("{program} -{} a", "v".repeat(300_000)), MIB, 8);
    }
}

#[test]
fn redaction_costs_a_few_times_the_text() {
    let text = "token=a ".repeat(100_000);
    let clean = within("redaction", text.len(), 10 * text.len(), || bailiff_inspect::redact(&text));
    assert!(clean.starts_with("token=[redacted] token="));
}

#[test]
fn a_mask_stays_below_the_ceiling() {
    let zeros = |count| format!("[{}0]", "0,".repeat(count));
    let aliases = format!("a: &a {}\nb: [{}0]", "x".repeat(100_000), "*a,".repeat(5_000));
    for (name, text, is_masked) in [
        ("many.json", zeros(2_000_000), false),
        ("most.json", zeros(99_000), true),
        ("deep.json", format!("{}{}{}", "[".repeat(99), zeros(99_000), "]".repeat(99)), false),
        ("many.yaml", "- 0\n".repeat(1_000_000), false),
        ("flow.yaml", zeros(2_000_000), false),
        ("aliases.yaml", aliases, false),
        ("name.xml", format!("<a {}='b'/>", "-".repeat(4_000_000)), false),
    ] {
        let mask =
            within(name, text.len(), CEILING, || bailiff_inspect::mask(name, text.as_bytes()));
        assert_eq!(mask.is_some(), is_masked, "{name}");
    }
}
