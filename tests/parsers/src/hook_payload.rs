//! What a runtime gives its hook.

use bailiff_policy::{REAL_PATHS_KEY, ToolCall};
use bailiff_protocol::{Moment, Request, Runtime};
use serde_json::{Value, json};

use crate::samples::{self, HOST, WORKSPACE};

/// What any adapter makes of it reaches the daemon as one line, and can be judged and redacted.
pub fn check(input: &[u8]) -> bool {
    let events =
        Runtime::ALL.into_iter().flat_map(|runtime| bailiff_hook::event_of(runtime, input));
    let check_event = |event| {
        let line = serde_json::to_vec(&Request::Hook(Box::new(event))).unwrap();
        assert!(!line.contains(&b'\n'));
        let Request::Hook(event) = serde_json::from_slice(&line).unwrap() else {
            panic!("no hook")
        };
        let Moment::Before(call) = event.moment else { return };
        let Ok(mut params) = call.params.parse::<Value>() else { return };
        if let Some(fields) = params.as_object_mut() {
            fields.entry(REAL_PATHS_KEY).or_insert(json!(call.real_paths));
        }
        HOST.judge(ToolCall { tool: &call.tool, params: &params, cwd: &event.cwd });
        bailiff_inspect::redact_json(&mut params);
    };
    events.map(check_event).count() > 0
}

/// Each kind of tool, before and after, in each runtime's form.
pub fn seeds() -> Vec<Vec<u8>> {
    let patch = "*** Begin Patch\n*** Update File: a\n*** Move to: ~/b\n*** End Patch";
    let seen = json!({ "/h/w/a/": { "paths": ["/h/w/a"], "links": ["/h"] } });
    let calls = [
        ("Bash", json!({ "command": "cd a && rm -rf b/ $TMPDIR/c; git checkout d" })),
        ("run_shell_command", json!({ "command": "rm -rf a/b", REAL_PATHS_KEY: seen })),
        ("automations", json!({ "job": { "argv": ["cat", ".env"] } })),
        ("read_file", json!({ "file_path": "@~/.ssh/id_rsa " })),
        ("read_many_files", json!({ "include": ["**/*.{a,b}", "../c"] })),
        ("Glob", json!({ "pattern": "/h/**", "path": "." })),
        ("write", json!({ "path": "file:///h/a%20b", "content": "token=x", "edits": [{}] })),
        ("apply_patch", json!({ "command": patch })),
        ("WebFetch", json!({ "url": "http://0x7f.1:80/", "prompt": "see https://a.test" })),
        ("Task", json!({ "prompt": "read ./a and ~/b" })),
        ("message", json!({ "action": "send", "media": ["a.png", "data:,"] })),
        (
            "mcp__db__query",
            json!({ "sql": "drop table a", "file": "file:///a", "n": [1.5e3, null] }),
        ),
    ];
    let forms = calls.iter().flat_map(|(tool, params)| {
        let hooked = |event| {
            json!({ "hook_event_name": event, "tool_name": tool, "tool_input": params, "cwd": WORKSPACE,
                "session_id": "s", "tool_use_id": 1, "tool_response": { "isError": true } })
        };
        let plugged = |hook| {
            json!({ "hook": hook, "cwd": WORKSPACE, "ctx": { "agentId": "a" },
                "event": { "toolName": tool, "params": params, "toolCallId": "1" } })
        };
        let own = |event| json!({ "version": 1, "event": event, "tool": tool, "params": params, "tokens": 1 });
        let hooked = ["PreToolUse", "PostToolUse", "BeforeTool", "AfterTool"].map(hooked);
        let plugged = ["before_tool_call", "after_tool_call", "llm_output", "command"].map(plugged);
        hooked.into_iter().chain(plugged).chain(["before", "after"].map(own))
    });
    let cut = r#"{"event":"before","tool":"Read","params":{"path":"\ud83d \ud83d\ude80"}}"#;
    samples::bytes(forms.map(|form| form.to_string()).chain([cut.into()]))
}
