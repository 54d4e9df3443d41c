//! Claude Code's hook protocol, which Codex speaks too.

use anyhow::Result;
use serde_json::{Value, json};

use crate::{Occasion, Outline, Payload, move_to};
use bailiff_protocol::{Announcement, HookEvent, HookReply, Moment, Outcome, Usage};

pub const BEFORE: &str = "PreToolUse";

/// Fills in the event and a call's parameters, and gives its name.
pub fn parse(payload: &Payload<'_>, event: &mut HookEvent, params: &mut Outline) -> Result<String> {
    let name = payload.required("hook_event_name")?;
    let call_id = payload.text("tool_use_id");
    move_to(event, payload.text("cwd").as_deref());
    // A sub-agent shares its parent's session id, and must not be told its parent's news.
    let subagent = payload.text("agent_id");
    event.agent = payload.text("agent_type").filter(|_| subagent.is_some());
    let session = payload.text("session_id");
    event.runtime_session =
        subagent.map(|id| format!("{}/{id}", session.as_deref().unwrap_or_default())).or(session);
    event.hears = matches!(&*name, "PostToolUse" | "PostToolUseFailure" | "UserPromptSubmit");
    event.moment = match &*name {
        BEFORE => Moment::Before(Announcement {
            call_id,
            tool: payload.required("tool_name")?,
            params: payload.params("tool_input", params)?,
            is_remote: payload.get("tool_target_is_remote").is_true(),
            can_rewrite: true,
            ..Announcement::default()
        }),
        "PostToolUse" | "PostToolUseFailure" => {
            let has_failed = name == "PostToolUseFailure";
            let result = payload.get(if has_failed { "error" } else { "tool_response" });
            Moment::After(Outcome {
                call_id,
                failed: has_failed || result.field("isError").is_true(),
                duration_ms: payload.get("duration_ms").read(),
                usage: Usage { tokens: result.field("totalTokens").read(), cost_usd: None },
                result: result.to_raw()?,
                ..Outcome::default()
            })
        }
        "PostToolBatch" => {
            let mut call_ids = Vec::new();
            let calls = payload.get("tool_calls");
            calls.each_item(|call| call_ids.extend(call.field("tool_use_id").read::<String>()));
            Moment::Settled { call_ids }
        }
        _ => Moment::Other,
    };
    Ok(name)
}

/// No objection is no output: an explicit "allow" would skip the user's own permission prompt.
/// Codex, though, takes a rewrite only with one.
pub fn render(occasion: &Occasion, reply: &HookReply, allows_rewrites: bool) -> Option<Value> {
    let mut output = json!({ "hookEventName": occasion.name });
    if let Some(reason) = reply.reason() {
        (output["permissionDecision"], output["permissionDecisionReason"]) =
            (json!("deny"), json!(reason));
    } else if let Some(params) = crate::rewritten(reply, occasion) {
        output["updatedInput"] = params;
        if allows_rewrites {
            output["permissionDecision"] = json!("allow");
        }
    } else {
        output["additionalContext"] = reply.context()?.into();
        return Some(json!({ "hookSpecificOutput": output, "systemMessage": reply.context() }));
    }
    Some(json!({ "hookSpecificOutput": output }))
}
