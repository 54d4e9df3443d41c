//! What the OpenClaw plugin forwards: a hook's name, its event and its context.

use anyhow::Result;
use serde_json::{Value, json};

use crate::generic::CALL_VARIABLE;
use crate::{Occasion, Outline, Payload, move_to};
use bailiff_protocol::{Announcement, ChatMessage, HookEvent, HookReply, Moment, Outcome, Usage};

/// It reaches most tools through this one, and then fires the hooks again for the real tool.
const DISPATCHER: &str = "tool_call";

/// Fills in the event and a call's parameters, and gives its name.
pub fn parse(payload: &Payload<'_>, event: &mut HookEvent, params: &mut Outline) -> Result<String> {
    let (given, context) = (payload.part("event")?, payload.part("ctx")?);
    let has_ended = ["result", "error", "durationMs"].iter().any(|key| given.has(key));
    let implied = if has_ended { "after_tool_call" } else { "before_tool_call" };
    let name = payload.text("hook").unwrap_or(implied.to_owned());
    let call_id = given.text("toolCallId").or(context.text("toolCallId"));
    move_to(event, payload.text("cwd").as_deref());
    event.runtime_session = context.text("sessionKey").or(context.text("sessionId"));
    event.agent = context.text("agentId");
    event.hears = matches!(&*name, "tool_result" | "before_prompt_build");
    let tool = given.text("toolName");
    event.moment = match &*name {
        "before_tool_call" | "after_tool_call" if tool.as_deref() == Some(DISPATCHER) => {
            Moment::Other
        }
        "before_tool_call" => {
            let tool = tool.ok_or_else(|| anyhow::anyhow!("it has no `toolName`"))?;
            let tool = match given.text("toolKind").or(context.text("toolKind")) {
                // It is called `exec` too, and takes JavaScript.
                Some(kind) if kind == "code_mode_exec" => kind,
                _ if tool.contains("__") && !tool.starts_with("mcp__") => format!("mcp__{tool}"),
                _ => tool,
            };
            let whole = given.params("params", params)?;
            let params = &params.value;
            let is_remote =
                tool == "exec" && (params["host"] == "node" || params["host"] == "sandbox");
            move_to(event, params["workdir"].as_str().filter(|_| tool == "exec"));
            Moment::Before(Announcement {
                call_id,
                tool,
                params: whole,
                is_remote,
                can_rewrite: true,
                ..Announcement::default()
            })
        }
        "after_tool_call" => {
            let result = given.get("result");
            let code = result.field("details").field("exitCode").read().unwrap_or(0i64);
            Moment::After(Outcome {
                call_id,
                tool,
                failed: code != 0 || !given.get("error").is_null(),
                result: result.to_raw()?,
                duration_ms: given.get("durationMs").read(),
                ..Outcome::default()
            })
        }
        "tool_result" => Moment::Returning { call_id },
        "llm_output" => {
            let usage = given.get("usage");
            let parts = ["input", "output"]
                .iter()
                .filter_map(|key| usage.field(key).read())
                .reduce(u64::saturating_add);
            let tokens = usage.field("total").read().or(parts);
            tokens.map_or(Moment::Other, |_| {
                Moment::Usage(Usage { tokens, cost_usd: usage.field("cost").field("total").read() })
            })
        }
        "command" => Moment::Chat(ChatMessage {
            channel: given.text("channel").unwrap_or_default(),
            sender: given.text("senderId").unwrap_or_default(),
            text: given.text("args").unwrap_or_default(),
        }),
        _ => Moment::Other,
    };
    Ok(name)
}

/// What the plugin returns to OpenClaw as it is, or else `text` for the model or the chat.
pub fn render(occasion: &Occasion, reply: &HookReply) -> Value {
    if let Some(reason) = reply.reason() {
        return json!({ "block": true, "blockReason": reason });
    }
    if !occasion.is_before {
        return json!({ "text": if occasion.name == "command" { reply.text.clone() } else { reply.context() } });
    }
    let Some(id) = occasion.call_id.as_ref().filter(|_| !occasion.shell_params.is_null()) else {
        return json!({});
    };
    let mut variables = occasion.shell_params["env"].as_object().cloned().unwrap_or_default();
    variables.insert(CALL_VARIABLE.to_owned(), json!(id));
    let mut params = json!({ "env": variables });
    reply.rewrite.iter().for_each(|command| params["command"] = json!(command));
    json!({ "params": params })
}
