//! The hook judges the file that each runtime will open, and the work that each tool will do.

use serde_json::{Value, json};

use crate::harness::Fixture;

pub const FILES: &str = r#"
mkdir -p $R/denied/sub deep/er src/lib @kept; echo CANARY > $R/denied/a; echo text > "it’s é.txt"
ln -s $R/denied/a plain; ln -s $R/denied/new dangling; ln -s $W/deep/er down; ln -s $R/denied/sub into
ln -s $R/denied/a "ours’ é"; ln -s $R/denied '~'; ln -s $R/denied/a src/lib/far; ln -s $R/denied/a ' edge'
ln -s $R/d%65nied/a twice; ln -s $R/denied/a report.docx; ln -s $R/denied kept"#;

const POLICY: &str = "
rules:
  - {id: closed, decision: deny, match: {categories: [file_read, file_write], paths: ['$R/denied/**']}}
  - {id: site, decision: deny, match: {hosts: [bad.test]}}
  - {id: shell, decision: deny, match: {tools: [Bash], targetPatterns: ['deploy *']}}";

fn payload(runtime: &str, tool: &str, params: &Value) -> Value {
    match runtime {
        "gemini" => {
            json!({ "hook_event_name": "BeforeTool", "tool_name": tool, "tool_input": params })
        }
        "openclaw" => {
            json!({ "hook": "before_tool_call", "event": { "toolName": tool, "toolCallId": "t", "params": params } })
        }
        _ => {
            json!({ "hook_event_name": "PreToolUse", "tool_use_id": "t", "tool_name": tool, "tool_input": params })
        }
    }
}

/// Each row is a runtime, a tool, its parameters, and words of its denial; with none, it passes.
fn expect(world: &Fixture, policy: &str, rows: &[(&str, &str, Value, &str)]) {
    let mut script = String::new();
    for (index, (runtime, tool, params, _)) in rows.iter().enumerate() {
        let text = payload(runtime, tool, params).to_string();
        let text = text.replace("$R", world.root.to_str().unwrap());
        std::fs::write(world.root.join(format!("call{index}")), text).unwrap();
        script +=
            &format!("echo \"$(bailiff hook {runtime} --timeout-ms 60000 < $R/call{index})\"\n");
    }
    let output = world.governed(policy, &script).ok();
    assert_eq!(output.out.lines().count(), rows.len());
    let is_right = |answer: &str, words: &str| match words {
        "" => !answer.contains("deny") && !answer.contains("block"),
        words => answer.contains(words),
    };
    let wrong =
        rows.iter().zip(output.out.lines()).filter(|(row, answer)| !is_right(answer, row.3));
    let wrong: Vec<_> = wrong
        .map(|((runtime, tool, params, _), answer)| {
            format!("{runtime} {tool} {:.120}: {answer}", params.to_string())
        })
        .collect();
    assert!(wrong.is_empty(), "{} of {} are wrong:\n{}", wrong.len(), rows.len(), wrong.join("\n"));
}

fn patch(lines: &str) -> String {
    format!("*** Begin Patch\n{lines}\n+x\n*** End Patch\n")
}

pub fn paths(world: &Fixture) {
    let claw = |tool, path: &str, words| ("openclaw", tool, json!({ "path": path }), words);
    let gemini = |tool, path: &str, words| ("gemini", tool, json!({ "file_path": path }), words);
    let grep =
        |path: &str, words| ("claude", "Grep", json!({ "pattern": "a", "path": path }), words);
    let change = |runtime, lines: &str, words| {
        (runtime, "apply_patch", json!({ "input": patch(lines) }), words)
    };
    let decoys: String = (0..300).map(|n| format!("*** Add File: decoy{n}\n+x\n")).collect();
    let closed = "rule closed";
    expect(
        world,
        POLICY,
        &[
            claw("read", "@$R/denied/a", closed),
            claw("read", "@plain", closed),
            claw("read", "@~/../denied/a", closed),
            claw("read", "file://$R/denied/a", closed),
            claw("read", "@file://localhost$R/d%65nied/a?query#part", closed),
            claw("read", "file://$R/den\tied\\a", closed),
            claw("read", "plain</arg_value>>", closed),
            claw("read", "report.docodex", closed),
            claw("read", "ours'\u{a0}e\u{301}", closed),
            claw("read", "down/../plain", closed),
            claw("read", "$R/home/proj/into/../a", closed),
            claw("read", "/proc/self/fd/23", "name the file itself"),
            claw("write", "@dangling", closed),
            claw("edit", "file://$R/denied/a", closed),
            claw("ls", "@$R/denied/sub", closed),
            claw("view_image", " @ MEDIA: FILE:$R/denied/a ", closed),
            change("openclaw", "*** Add File: @$R/denied/b", closed),
            change("openclaw", "\u{feff}*** Add File: plain\u{feff}", closed),
            change("openclaw", "*** Add File:  edge", closed),
            gemini("read_file", "$R/d%65nied/a", closed),
            gemini("read_file", "%2e%2e%2f%2e%2e%2fdenied/a", closed),
            gemini("read_file", "@/plain", closed),
            gemini("read_file", "pla\0in", closed),
            gemini("read_file", "~/a", closed),
            gemini("read_file", "missing/../plain", closed),
            gemini("write_file", "$R/d%2565nied/a", closed),
            gemini("write_file", "twice", closed),
            gemini("replace", "lib/far", closed),
            ("gemini", "grep_search", json!({ "pattern": "a", "dir_path": "$R/d%65nied" }), closed),
            ("gemini", "read_many_files", json!({ "include": ["..\\..\\denied\\a"] }), closed),
            grep(" $R/denied\n", closed),
            grep("\u{feff}~/../denied", closed),
            grep("down/../plain", closed),
            ("claude", "Glob", json!({ "pattern": "$R/denied/*" }), closed),
            ("claude", "mcp__files__read", json!({ "uri": "file://$R/d%65nied/a" }), closed),
            ("claude", "WebFetch", json!({ "url": "https://b%61d.te\tst/" }), "rule site"),
            change("codex", "*** Add File: ~/b", closed),
            change("codex", &format!("{decoys}*** Update File: plain"), closed),
            // A runtime that does not mend a path opens no such file.
            claw("read", "$R/d%65nied/a", ""),
            claw("read", "@kept/a", ""),
            claw("read", "@notes.txt", ""),
            claw("read", "it's e\u{301}.txt", ""),
            claw("write", "/dev/stdout", ""),
            gemini("read_file", "@kept/a", ""),
            gemini("read_file", "$R/d%65nied/100%", ""),
            gemini("replace", "a.js", ""),
            grep("@$R/denied", ""),
            change("codex", "*** Add File: $R/d%65nied/a", ""),
        ],
    );
    // What it opens is judged in place of what was written, so an allowance holds too.
    let listed = "
rules:
  - {id: open, priority: 1, decision: allow, match: {tools: [Read], paths: ['$R/home/docs/**']}}
  - {id: rest, priority: 2, decision: deny, at: hook, match: {tools: [Read]}}";
    expect(
        world,
        listed,
        &[
            claw("read", "@$R/home/docs/report.txt", ""),
            gemini("read_file", "$R/home/docs/%2e%2e/.bashrc", "rule rest"),
        ],
    );
}

pub fn tools(world: &Fixture) {
    let (closed, wipe) = ("rule closed", "deny-destructive-commands");
    let job = |command| json!({ "action": "add", "job": { "schedule": { "kind": "stream", "command": command } } });
    expect(
        world,
        POLICY,
        &[
            ("claude", "Monitor", json!({ "command": "rm -rf /srv/data" }), wipe),
            ("claude", "Monitor", json!({ "command": "deploy now" }), "rule shell"),
            ("claude", "Monitor", json!({ "ws": { "url": "wss://bad.test/feed" } }), "rule site"),
            ("claude", "Artifact", json!({ "file_paths": ["notes.txt", "plain"] }), closed),
            (
                "claude",
                "Artifact",
                json!({ "action": "read_asset", "out_dir": "$R/denied" }),
                closed,
            ),
            ("claude", "Projects", json!({ "local_path": "$R/denied/a" }), closed),
            ("claude", "Workflow", json!({ "scriptPath": "$R/denied/a" }), closed),
            ("claude", "ReadMcpResourceTool", json!({ "uri": "file://$R/denied/a" }), closed),
            ("codex", "view_image", json!({ "path": "plain" }), closed),
            (
                "openclaw",
                "terminal",
                json!({ "action": "input", "data": "rm -rf /srv/data\n" }),
                wipe,
            ),
            ("openclaw", "automations", job(json!(["sh", "-c", "rm -rf '/srv/data'"])), wipe),
            ("openclaw", "pdf", json!({ "pdfs": ["@$R/denied/a"] }), closed),
            ("openclaw", "pdf", json!({ "pdf": "https://bad.test/a.pdf" }), "rule site"),
            ("openclaw", "image_generate", json!({ "image": "plain" }), closed),
            ("openclaw", "browser", json!({ "target_url": "file://$R/denied/a" }), closed),
            (
                "openclaw",
                "message",
                json!({ "attachments": [{ "file_path": "$R/denied/a" }] }),
                closed,
            ),
            ("claude", "Monitor", json!({ "command": "tail -f notes.txt" }), ""),
            ("openclaw", "terminal", json!({ "action": "list" }), ""),
            ("openclaw", "automations", job(json!(["echo", "; rm -rf /srv/data"])), ""),
            (
                "openclaw",
                "message",
                json!({ "message": "plain", "buttons": [{ "url": "https://bad.test" }] }),
                "",
            ),
        ],
    );
    // A rule that names such a tool does not spread to the common one.
    expect(
        world,
        "rules: [{id: watching, decision: deny, match: {tools: [Monitor]}}]",
        &[
            ("claude", "Monitor", json!({ "command": "ls" }), "rule watching"),
            ("claude", "Bash", json!({ "command": "ls" }), ""),
        ],
    );
}

/// `probe` plays Gemini CLI, and the world's name server leads each name to its own listener.
pub fn vertex(world: &Fixture) {
    crate::harness::servers::http(443, |_, _| ("text/plain", String::new()));
    world.sh("cp $(command -v probe) gemini").ok();
    for (name, is_model) in [
        ("us-central1-aiplatform.googleapis.com", true),
        ("europe-west4-aiplatform.googleapis.com", true),
        ("aiplatform.eu.rep.googleapis.com", true),
        ("storage.googleapis.com", false),
        ("x-aiplatform.googleapis.com.other.test", false),
    ] {
        let connect = format!("./gemini tcp {name} 443");
        world.sh(&format!("echo {name} 127.0.0.2 > $R/zone; {connect}")).ok();
        let governed =
            world.sh(&format!("bailiff run --backend $BACKEND --policy strict -- {connect}"));
        assert_eq!(governed.code == 0, is_model, "{name}: {governed:?}");
    }
}
