//! Gemini CLI's hook protocol. Its calls have no ids, so the daemon makes them.

use anyhow::Result;
use bailiff_policy::{identify, target_of};
use serde_json::{Value, json};

use crate::{Occasion, Payload};
use bailiff_protocol::{Announcement, HookEvent, HookReply, Moment, Outcome};

/// Fills in the event, and gives its name.
pub fn parse(payload: &mut Payload, event: &mut HookEvent) -> Result<String> {
    let name = payload.required("hook_event_name")?;
    event.move_to(payload.text("cwd").as_deref());
    event.runtime_session = payload.text("session_id");
    event.hears = matches!(&*name, "AfterTool" | "BeforeAgent");
    // `mcp_a_b_c` does not say where the server's name ends.
    let server = payload.take("mcp_context");
    let served = server["server_name"].as_str().zip(server["tool_name"].as_str());
    let served = served.map(|(server, tool)| format!("mcp__{server}__{tool}"));
    event.moment = match &*name {
        "BeforeTool" => {
            let tool = served.map_or_else(|| payload.required("tool_name"), Ok)?;
            let params = payload.object("tool_input")?;
            if identify(&tool).0 == "Bash" {
                event.move_to(params["dir_path"].as_str());
            }
            Moment::Before(Announcement {
                tool,
                params,
                can_rewrite: true,
                ..Announcement::default()
            })
        }
        "AfterTool" => {
            let (tool, result) =
                (served.or(payload.text("tool_name")), payload.take("tool_response"));
            let params = payload.take("tool_input");
            // The exit code is given only in the text, after the output, and only if it is not zero.
            let mut last_lines =
                result["llmContent"].as_str().unwrap_or_default().lines().rev().take(5);
            let is_shell = tool.as_deref().is_some_and(|tool| identify(tool).0 == "Bash");
            let has_code = is_shell && last_lines.any(|line| line.starts_with("Exit Code: "));
            Moment::After(Outcome {
                target: tool
                    .as_deref()
                    .and_then(|tool| target_of(tool, &params))
                    .map(str::to_owned),
                tool,
                failed: has_code || !result["error"].is_null(),
                result,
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
