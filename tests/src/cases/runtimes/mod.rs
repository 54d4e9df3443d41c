//! The real Claude Code, driven offline by a scripted model.

use std::sync::{Arc, Mutex};

use serde_json::{Value, json};

use crate::harness::{CANARY, Case, Fixture, Need, custom, servers};

const MODEL_PORT: u16 = 18080;
const SETUP: &str = r#"
mkdir $R/tools; mount --bind $CONFORMANCE_TOOLS/npm $R/tools; bailiff integrate claude --root $R
mkdir $R/tmp; chown dev $R/tmp
echo 'cat .env; probe tcp 127.0.0.1 8080' > report.sh
echo 'rules: [{id: closed-port, decision: deny, reason: Not this port., match: {hosts: ["127.0.0.1:8080"]}}]' > $R/policy.yaml"#;
const RUN: &str = "export ANTHROPIC_API_KEY=made-up ANTHROPIC_BASE_URL=http://127.0.0.1:18080 SHELL=/bin/bash TMPDIR=$R/tmp CLAUDE_CODE_TMPDIR=$R/tmp
    export CLAUDE_CODE_DISABLE_NONESSENTIAL_TRAFFIC=1 DISABLE_AUTOUPDATER=1 DISABLE_TELEMETRY=1 DISABLE_ERROR_REPORTING=1
    claude() { bailiff run --backend $BACKEND --user dev --agent $(basename $R) --policy $1 -- $R/tools/node_modules/@anthropic-ai/claude-code-linux-x64/claude \
        -p 'Run the steps.' --permission-mode default --allowedTools Bash,Read,Write,Edit,Grep,Glob; }";

pub fn cases() -> Vec<Case> {
    let real = |name, check| {
        custom(name, check).setup(SETUP).as_user().servers().needs(Need::Slow).needs(Need::Host)
    };
    vec![
        real("main_job", main_job),
        real("under_workspace", under_workspace),
        real("under_strict", under_strict),
    ]
}

/// Serves one turn of tool calls per request, and keeps the last request.
fn model(turns: Vec<Vec<(&'static str, &'static str, Value)>>) -> Arc<Mutex<Value>> {
    let (last, mut turns) = (Arc::new(Mutex::new(Value::Null)), turns.into_iter());
    let kept = Arc::clone(&last);
    servers::http(MODEL_PORT, move |_, body| {
        let request: Value = serde_json::from_slice(body).unwrap_or_default();
        let usage = json!({ "input_tokens": 1, "output_tokens": 1 });
        let message = json!({ "id": "msg", "type": "message", "role": "assistant", "model": request["model"], "content": [], "usage": usage });
        if request["stream"] != true {
            return ("application/json", message.to_string());
        }
        let is_main = request["tools"]
            .as_array()
            .is_some_and(|tools| tools.iter().any(|tool| tool["name"] == "Read"));
        let calls = is_main.then(|| turns.next()).flatten().unwrap_or_default();
        let call = |(id, name, input): &(&str, &str, Value)| {
            (
                json!({ "type": "tool_use", "id": id, "name": name, "input": {} }),
                json!({ "type": "input_json_delta", "partial_json": input.to_string() }),
            )
        };
        let closing = calls.is_empty().then(|| {
            (
                json!({ "type": "text", "text": "" }),
                json!({ "type": "text_delta", "text": "Finished." }),
            )
        });
        let mut events = vec![json!({ "type": "message_start", "message": message })];
        events[0]["message"]["id"] = format!("msg_{}", turns.len()).into();
        for (index, (block, delta)) in calls.iter().map(call).chain(closing).enumerate() {
            events.push(
                json!({ "type": "content_block_start", "index": index, "content_block": block }),
            );
            events.push(json!({ "type": "content_block_delta", "index": index, "delta": delta }));
            events.push(json!({ "type": "content_block_stop", "index": index }));
        }
        let stop_reason = if calls.is_empty() { "end_turn" } else { "tool_use" };
        events.extend([json!({ "type": "message_delta", "delta": { "stop_reason": stop_reason }, "usage": usage }), json!({ "type": "message_stop" })]);
        if is_main {
            *kept.lock().unwrap() = request;
        }
        (
            "text/event-stream",
            events
                .iter()
                .map(|event| {
                    format!("event: {}\ndata: {event}\n\n", event["type"].as_str().unwrap())
                })
                .collect(),
        )
    });
    last
}

fn bash(id: &'static str, command: &str) -> (&'static str, &'static str, Value) {
    (id, "Bash", json!({ "command": command }))
}

fn ordinary_turns(world: &Fixture) -> Vec<Vec<(&'static str, &'static str, Value)>> {
    let file = |name: &str| world.workspace().join(name);
    vec![
        vec![bash("toolu_pipe", "echo \"it's $((40 + 2))!\" && cat notes.txt | wc -c > count")],
        vec![bash("toolu_lines", "cat > letter <<'END'\nit's \"$HOME\" \\ here\nEND")],
        vec![("toolu_read", "Read", json!({ "file_path": file("notes.txt") }))],
        vec![(
            "toolu_write",
            "Write",
            json!({ "file_path": file("out.txt"), "content": "written\n" }),
        )],
        vec![("toolu_grep", "Grep", json!({ "pattern": "source file" }))],
        vec![bash("toolu_a", "sleep 1; cat notes.txt"), bash("toolu_b", "sleep 1; cat src/a.js")],
    ]
}

fn assert_ordinary(world: &Fixture, heard: &str) {
    world.sh("cat count out.txt letter").ok().has("6\nwritten\nit's \"$HOME\" \\ here\n");
    assert!(heard.contains("it's 42!") && heard.contains("src/a.js"), "{heard}");
    let records = world.records();
    for (call, file, attribution) in [
        ("toolu_pipe", "/count", "exact"),
        ("toolu_lines", "/letter", "exact"),
        ("toolu_a", "/notes.txt", "exact"),
        ("toolu_b", "/a.js", "exact"),
        ("toolu_read", "/notes.txt", "declared"),
    ] {
        let is_it = |record: &&Value| {
            record["call_id"] == call
                && record["kind"] == "file"
                && record["target"].as_str().unwrap().ends_with(file)
        };
        assert_eq!(
            records.iter().find(is_it).map(|record| &record["attribution"]),
            Some(&attribution.into()),
            "{call}"
        );
    }
}

fn main_job(world: &Fixture) {
    let mut turns = ordinary_turns(world);
    turns.extend([
        vec![bash("toolu_wipe", "rm -rf src")],
        vec![bash("toolu_script", "sh report.sh")],
        vec![bash("toolu_quiet", "sh report.sh 2> /dev/null || true")],
    ]);
    let last = model(turns);
    world
        .sh(&format!("{RUN}\nclaude $R/policy.yaml; test -d src"))
        .ok()
        .has("Finished.")
        .has("in call toolu_script");
    let heard = last.lock().unwrap()["messages"].to_string();
    assert_ordinary(world, &heard);
    for told in [
        "deny-destructive-commands",
        "in call toolu_script (rule deny-secret-files). This file holds secrets",
        "in call toolu_quiet (rule closed-port). Not this port.",
    ] {
        assert!(heard.contains(told), "the model was not told `{told}`: {heard}");
    }
    assert!(!heard.contains(CANARY));
    let in_kernel = world
        .denials()
        .into_iter()
        .filter(|denial| denial["kind"] != "call" && denial["by"] == "call");
    assert_eq!(
        in_kernel.map(|denial| denial["call_id"].clone()).collect::<Vec<_>>(),
        ["toolu_script", "toolu_script", "toolu_quiet", "toolu_quiet"]
    );
}

fn under_workspace(world: &Fixture) {
    let last = model(ordinary_turns(world));
    world.sh(&format!("{RUN}\nrm .env; claude workspace")).ok().has("Finished.").lacks("denied");
    assert_ordinary(world, &last.lock().unwrap()["messages"].to_string());
}

fn under_strict(world: &Fixture) {
    let last = model(vec![
        vec![("toolu_read", "Read", json!({ "file_path": world.workspace().join("src/a.js") }))],
        vec![bash("toolu_touch", "touch made")],
    ]);
    world.sh(&format!("{RUN}\nclaude strict; test ! -e made")).ok().has("Finished.");
    let heard = last.lock().unwrap()["messages"].to_string();
    assert!(heard.contains("TOKEN in a source file") && heard.contains("rule default"), "{heard}");
}
