//! Claude Code's hook protocol.

use anyhow::{Context, Result};
use serde_json::{Map, Value, json};

use crate::protocol::{HookEvent, HookReply, Moment};
use crate::terminal::inert;

pub const NAME: &str = "claude";
pub const BEFORE: &str = "PreToolUse";
/// The events that `integrate` subscribes to.
pub const EVENTS: [&str; 5] =
    ["SessionStart", BEFORE, "PostToolUse", "PostToolUseFailure", "PostToolBatch"];

/// The event's name, and the event.
pub fn parse(mut payload: Map<String, Value>) -> Result<(String, HookEvent)> {
    let mut take = |key: &str| payload.remove(key).unwrap_or_default();
    let text = |value: Value| value.as_str().filter(|text| !text.is_empty()).map(str::to_owned);
    let name = text(take("hook_event_name")).context("it has no `hook_event_name`")?;
    let call_id = text(take("tool_use_id"));
    let moment = match &*name {
        BEFORE => Moment::Before {
            call_id,
            tool: text(take("tool_name")).context("it has no `tool_name`")?,
            params: Some(take("tool_input"))
                .filter(Value::is_object)
                .context("its `tool_input` is not an object")?,
        },
        "PostToolUse" | "PostToolUseFailure" => {
            let failed = name == "PostToolUseFailure";
            let result = take(if failed { "error" } else { "tool_response" });
            Moment::After { call_id, failed, result, duration_ms: take("duration_ms").as_f64() }
        }
        "PostToolBatch" => {
            let calls = take("tool_calls");
            let ids = calls
                .as_array()
                .into_iter()
                .flatten()
                .filter_map(|call| text(call["tool_use_id"].clone()));
            Moment::Settled { call_ids: ids.collect() }
        }
        _ => Moment::Other,
    };
    let mut event = HookEvent::new(NAME, moment);
    event.runtime_session = text(take("session_id"));
    event.cwd = text(take("cwd")).filter(|cwd| cwd.starts_with('/')).unwrap_or(event.cwd);
    Ok((name, event))
}

/// No objection is no output: an explicit "allow" would skip the user's own permission prompt.
pub fn render(event: &str, reply: &HookReply) -> Option<Value> {
    if let Some((decision, reason)) = &reply.objection {
        let output = json!({ "hookEventName": event, "permissionDecision": decision, "permissionDecisionReason": inert(reason) });
        return Some(json!({ "hookSpecificOutput": output }));
    }
    let lines: Vec<_> =
        reply.denials.iter().map(|denial| format!("bailiff {}", inert(denial))).collect();
    let output = json!({ "hookEventName": event, "additionalContext": lines.join("\n") });
    (!lines.is_empty())
        .then(|| json!({ "hookSpecificOutput": output, "systemMessage": lines.join("\n") }))
}
