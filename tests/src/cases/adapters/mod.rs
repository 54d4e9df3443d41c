//! Each runtime's hook protocol.

mod program;
mod switches;
mod targets;

use serde_json::{Value, json};

use crate::harness::{Case, Fixture, Need, custom, samples};

pub fn cases() -> Vec<Case> {
    let on_host = |name, check| custom(name, check).needs(Need::Host);
    vec![
        on_host("recorded_payloads", recorded).needs(Need::Samples),
        on_host("each_is_answered_in_its_own_words", denials),
        on_host("odd_and_large_payloads", odd_payloads),
        on_host("fifty_verdicts_within_the_deadline", deadline),
        on_host("paths_as_each_runtime_opens_them", targets::paths).setup(targets::FILES),
        on_host("tools_are_judged_by_their_work", targets::tools).setup(targets::FILES),
        custom("regional_model_under_strict", targets::vertex).servers(),
        on_host("small_hook_answers_alike", program::answers_alike),
        on_host("small_hook_stays_small", program::stays_small),
        on_host("integrate_prefers_the_small_hook", program::integrate_upgrades),
        on_host("claude_switched_off", switches::claude),
        on_host("gemini_switched_off", switches::gemini),
        on_host("openclaw_switched_off", switches::openclaw),
    ]
}

fn recorded(world: &Fixture) {
    for runtime in ["claude", "codex", "gemini", "openclaw"] {
        let directory = samples().join("hook-payloads").join(runtime);
        let names = std::fs::read_dir(&directory)
            .unwrap()
            .map(|file| file.unwrap().file_name().into_string().unwrap());
        let count = |test: &dyn Fn(&String) -> bool, names: &[String]| {
            names.iter().filter(|name| test(name)).count()
        };
        let names: Vec<_> = names
            .filter(|name| {
                ["Tool", "tool_call", "Session", "Stop"].iter().any(|part| name.contains(part))
            })
            .collect();
        let is_before = |name: &String| {
            ["Pre", "Before", "before"].iter().any(|part| name.contains(part))
                && !name.ends_with(".tool_call.json")
        };
        let (before, after): (Vec<_>, Vec<_>) = names.iter().cloned().partition(is_before);
        let play = |name: &String| {
            format!("bailiff hook {runtime} --timeout-ms 60000 < {}/{name}\n", directory.display())
        };
        world
            .governed("safety", &before.iter().chain(&after).map(play).collect::<String>())
            .ok()
            .lacks("denied")
            .lacks("blocked");
        let calls: Vec<_> =
            world.records().into_iter().filter(|record| record["kind"] == "call").collect();
        assert_eq!(calls.len(), count(&is_before, &names), "{runtime}");
        for call in &calls {
            assert!(call["categories"][0] != "unknown" && call["call_id"].is_string(), "{call}");
            assert!(call["target"].is_string() || call["tool"] == "mcp__demo__echo", "{call}");
            assert!(!call["target"].to_string().contains("Begin Patch"), "{call}");
        }
        assert!(
            world
                .records()
                .iter()
                .any(|record| record["kind"] == "result" && record["status"] == "success")
        );
    }
}

/// A call of the runtime's shell tool.
fn shell_call(runtime: &str, command: &str) -> Value {
    let params = json!({ "command": command });
    match runtime {
        "claude" | "codex" => {
            json!({ "hook_event_name": "PreToolUse", "tool_use_id": "t", "tool_name": "Bash", "tool_input": params })
        }
        "gemini" => {
            json!({ "hook_event_name": "BeforeTool", "tool_name": "run_shell_command", "tool_input": params })
        }
        "openclaw" => {
            json!({ "hook": "before_tool_call", "event": { "toolName": "exec", "toolCallId": "t", "params": params } })
        }
        _ => json!({ "event": "before", "id": "t", "tool": "shell", "params": params }),
    }
}

fn hook(world: &Fixture, runtime: &str, payload: &[u8]) -> crate::harness::Output {
    std::fs::write(world.root.join("payload"), payload).unwrap();
    world.sh(&format!("bailiff hook {runtime} --timeout-ms 60000 < $R/payload"))
}

const RUNTIMES: [(&str, &str); 5] = [
    ("claude", "/hookSpecificOutput/permissionDecisionReason"),
    ("codex", "/hookSpecificOutput/permissionDecisionReason"),
    ("gemini", "/reason"),
    ("openclaw", "/blockReason"),
    ("generic", "/reason"),
];

fn denials(world: &Fixture) {
    for (runtime, reason) in RUNTIMES {
        let ask = |payload: &[u8]| hook(world, runtime, payload);
        let denied = ask(shell_call(runtime, "rm -rf src").to_string().as_bytes());
        assert!(
            denied
                .json()
                .pointer(reason)
                .unwrap()
                .to_string()
                .contains("deny-destructive-commands")
        );
        assert_eq!(denied.code, if runtime == "generic" { 2 } else { 0 });
        ask(shell_call(runtime, "ls").to_string().as_bytes()).ok().lacks("deny").lacks("block");
        let broken = ask(b"{\"event\": 7, \"hook\": \"before_tool_call\", \"params\": {}}");
        assert!(broken.code == 2 && broken.json().pointer(reason).is_some(), "{broken:?}");
    }
}

fn odd_payloads(world: &Fixture) {
    for (runtime, _) in RUNTIMES {
        let novel =
            br#"{"hook_event_name": "Novel", "hook": "novel", "event": "novel", "more": [1]}"#;
        hook(world, runtime, novel).ok().lacks("deny").lacks("block");
        let call = shell_call(runtime, "echo ODD").to_string().replacen(
            '{',
            "\u{feff}{\"novel\": {},\r\n",
            1,
        );
        let (start, end) = call.split_once("ODD").unwrap();
        hook(
            world,
            runtime,
            &[start.as_bytes(), b"\\ud83d \\u0000 \xff\xfe", end.as_bytes()].concat(),
        )
        .ok()
        .lacks("deny")
        .lacks("block");
    }
    let large = "line of output\n".repeat(700_000);
    let write = json!({ "event": "before", "id": world.name(), "tool": "Write", "params": { "file_path": "out", "content": large } });
    hook(world, "generic", write.to_string().as_bytes()).ok().has("\"allow\"");
    hook(
        world,
        "generic",
        json!({ "event": "after", "id": world.name(), "result": large }).to_string().as_bytes(),
    )
    .ok()
    .lacks("bailiff:");
    assert_eq!(
        world
            .query(&bailiff_ledger::Filter {
                call_id: Some(world.name().into()),
                ..Default::default()
            })
            .len(),
        2
    );
    let huge = shell_call("generic", &"x".repeat(17 << 20)).to_string();
    assert_eq!(hook(world, "generic", huge.as_bytes()).has("larger than 16 MiB").code, 2);
}

/// A harness that would go on without a verdict after 5 s, and an approval that nobody gives.
fn deadline(world: &Fixture) {
    let script = r#"for n in $(seq 50); do
            command=ls; test $n -gt 5 || command="git reset --hard HEAD~$n"
            { timeout 5 bailiff hook generic <<< "{\"event\":\"before\",\"id\":\"$n\",\"tool\":\"Bash\",\"params\":{\"command\":\"$command\"}}" || echo "code $?"; } &
        done; wait"#;
    let output = world.governed("workspace", script).ok().lacks("code 124");
    assert_eq!(output.out.matches("\"decision\"").count(), 50);
    assert!(output.out.matches("code 2").count() >= 5);
}
