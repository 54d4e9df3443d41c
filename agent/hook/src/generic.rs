//! The protocol for any other runtime. `docs/runtimes/generic.md` specifies it.

use anyhow::{Result, ensure};
use serde_json::{Value, json};

use crate::{Occasion, Outline, Payload, move_to};
use bailiff_protocol::{Announcement, HookEvent, HookReply, Moment, Outcome, Usage};

/// The variable by which a runtime names the call that it starts a process for.
pub const CALL_VARIABLE: &str = "BAILIFF_CALL_ID";

/// Fills in the event and a call's parameters, and gives its name.
pub fn parse(payload: &Payload<'_>, event: &mut HookEvent, params: &mut Outline) -> Result<String> {
    let version = payload.get("version");
    ensure!(
        version.is_null() || version.text().as_deref() == Some("1"),
        "this release speaks version 1 only"
    );
    let name = payload.required("event")?.to_lowercase();
    let call_id = payload.text("id");
    move_to(event, payload.text("cwd").as_deref());
    (event.runtime_session, event.agent) = (payload.text("session"), payload.text("agent"));
    event.hears = matches!(&*name, "before" | "after" | "turn");
    let usage =
        Usage { tokens: payload.get("tokens").read(), cost_usd: payload.get("cost_usd").read() };
    event.moment = match &*name {
        "before" => Moment::Before(Announcement {
            call_id: Some(call_id.ok_or_else(|| anyhow::anyhow!("it has no `id`"))?),
            tool: payload.required("tool")?,
            params: payload.params("params", params)?,
            is_remote: payload.get("remote").is_true(),
            can_rewrite: payload.get("can_rewrite").is_true(),
            ..Announcement::default()
        }),
        "after" => Moment::After(Outcome {
            call_id,
            failed: payload.get("failed").is_true(),
            result: payload.get("result").to_raw()?,
            duration_ms: payload.get("duration_ms").read(),
            usage,
            ..Outcome::default()
        }),
        "cancelled" => Moment::Settled { call_ids: call_id.into_iter().collect() },
        "usage" => Moment::Usage(usage),
        "turn" => Moment::Other,
        // A misspelt `before` must not pass for an event that needs no verdict.
        _ => {
            ensure!(
                payload.get("params").is_null(),
                "`{}` is no event that takes `params`",
                bailiff_terminal::clip(&name, 40)
            );
            Moment::Other
        }
    };
    Ok(name)
}

pub fn render(occasion: &Occasion, reply: &HookReply) -> Value {
    let mut output = json!({ "messages": reply.messages() });
    if let Some((_, reason)) = &reply.objection {
        (output["decision"], output["reason"]) =
            (json!("deny"), json!(bailiff_terminal::inert(reason)));
    } else if occasion.is_before {
        output["decision"] = json!("allow");
        if !occasion.shell_params.is_null() {
            output["env"] = json!({ CALL_VARIABLE: occasion.call_id });
        }
        reply.rewrite.iter().for_each(|command| output["command"] = json!(command));
    }
    output
}
