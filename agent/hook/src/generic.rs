//! The protocol for any other runtime. `docs/runtimes/generic.md` specifies it.

use anyhow::{Result, ensure};
use serde_json::{Value, json};

use crate::{Occasion, Payload};
use bailiff_protocol::{Announcement, HookEvent, HookReply, Moment, Outcome, Usage};

/// The variable by which a runtime names the call that it starts a process for.
pub const CALL_VARIABLE: &str = "BAILIFF_CALL_ID";

/// Fills in the event, and gives its name.
pub fn parse(payload: &mut Payload, event: &mut HookEvent) -> Result<String> {
    let version = payload.take("version");
    ensure!(
        version.is_null() || version == 1 || version == "1",
        "this release speaks version 1 only"
    );
    let name = payload.required("event")?.to_lowercase();
    let call_id = payload.text("id");
    event.move_to(payload.text("cwd").as_deref());
    (event.runtime_session, event.agent) = (payload.text("session"), payload.text("agent"));
    event.hears = matches!(&*name, "before" | "after" | "turn");
    let usage = Usage {
        tokens: payload.take("tokens").as_u64(),
        cost_usd: payload.take("cost_usd").as_f64(),
    };
    event.moment = match &*name {
        "before" => Moment::Before(Announcement {
            call_id: Some(call_id.ok_or_else(|| anyhow::anyhow!("it has no `id`"))?),
            tool: payload.required("tool")?,
            params: payload.object("params")?,
            is_remote: payload.take("remote") == true,
            can_rewrite: payload.take("can_rewrite") == true,
            ..Announcement::default()
        }),
        "after" => Moment::After(Outcome {
            call_id,
            failed: payload.take("failed") == true,
            result: payload.take("result"),
            duration_ms: payload.take("duration_ms").as_f64(),
            usage,
            ..Outcome::default()
        }),
        "cancelled" => Moment::Settled { call_ids: call_id.into_iter().collect() },
        "usage" => Moment::Usage(usage),
        "turn" => Moment::Other,
        // A misspelt `before` must not pass for an event that needs no verdict.
        _ => {
            ensure!(
                payload.take("params").is_null(),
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
