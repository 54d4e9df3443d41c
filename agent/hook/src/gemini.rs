//! Gemini CLI's hook protocol. Its calls have no ids, so the daemon makes them.

use anyhow::Result;
use bailiff_policy::{identify, target_of};
use serde_json::{Value, json};

use crate::{Occasion, Outline, Payload, move_to};
use bailiff_protocol::{Announcement, HookEvent, HookReply, Moment, Outcome};

/// Fills in the event and a call's parameters, and gives its name.
pub fn parse(payload: &Payload<'_>, event: &mut HookEvent, params: &mut Outline) -> Result<String> {
    let name = payload.required("hook_event_name")?;
    move_to(event, payload.text("cwd").as_deref());
    event.runtime_session = payload.text("session_id");
    event.hears = matches!(&*name, "AfterTool" | "BeforeAgent");
    // `mcp_a_b_c` does not say where the server's name ends.
    let server = payload.get("mcp_context");
    let served = server.field("server_name").read().zip(server.field("tool_name").read());
    let served = served.map(|(server, tool): (String, String)| format!("mcp__{server}__{tool}"));
    event.moment = match &*name {
        "BeforeTool" => {
            let tool = served.map_or_else(|| payload.required("tool_name"), Ok)?;
            let whole = payload.params("tool_input", params)?;
            if identify(&tool).0 == "Bash" {
                move_to(event, params.value["dir_path"].as_str());
            }
            Moment::Before(Announcement {
                tool,
                params: whole,
                can_rewrite: true,
                ..Announcement::default()
            })
        }
        "AfterTool" => {
            let (tool, result) =
                (served.or(payload.text("tool_name")), payload.get("tool_response"));
            *params = payload.get("tool_input").outline()?;
            // The exit code is given only in the text, after the output, and only if it is not zero.
            let text: String = result.field("llmContent").read().unwrap_or_default();
            let mut last_lines = text.lines().rev().take(5);
            let is_shell = tool.as_deref().is_some_and(|tool| identify(tool).0 == "Bash");
            let has_code = is_shell && last_lines.any(|line| line.starts_with("Exit Code: "));
            Moment::After(Outcome {
                target: tool
                    .as_deref()
                    .and_then(|tool| target_of(tool, &params.value))
                    .map(str::to_owned),
                tool,
                failed: has_code || !result.field("error").is_null(),
                result: result.to_raw()?,
                ..Outcome::default()
            })
        }
        _ => Moment::Other,
    };
    Ok(name)
}

pub fn render(occasion: &Occasion, reply: &HookReply) -> Option<Value> {
    if let Some(reason) = reply.reason() {
        return Some(json!({ "decision": "deny", "reason": reason }));
    }
    if let Some(params) = crate::rewritten(reply, occasion) {
        return Some(
            json!({ "hookSpecificOutput": { "hookEventName": occasion.name, "tool_input": params } }),
        );
    }
    let output = json!({ "hookEventName": occasion.name, "additionalContext": reply.context()? });
    Some(json!({ "hookSpecificOutput": output, "systemMessage": reply.context() }))
}
