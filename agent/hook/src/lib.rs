//! `bailiff-hook` and `bailiff hook`: each carries one event from a runtime to the daemon, and the verdict back.
//!
//! It judges nothing itself. Whatever goes wrong before a call, the call is blocked with the reason.

#![forbid(unsafe_code)]
#![allow(missing_docs, reason = "only bailiff's own programs use this crate")]

mod answer;
mod claude;
mod gemini;
mod generic;
mod openclaw;
mod opened;
mod options;
mod outline;
mod payload;

use anyhow::Result;
use bailiff_policy::ToolCall;
use bailiff_protocol::{HookEvent, HookReply, Moment, Runtime};
use serde_json::{Value, json};

pub use answer::answer;
pub use opened::destinations;
pub use options::{DEFAULT_TIMEOUT_MS, TIMEOUT_VARIABLE, main};
use outline::Outline;
use payload::Payload;

/// Blocks in every runtime, whatever the event was.
const BLOCK: u8 = 2;

/// What an adapter needs to know of an event in order to answer it.
#[derive(Debug, Clone, Default)]
struct Occasion {
    /// The runtime's name for the event.
    name: String,
    is_before: bool,
    call_id: Option<String>,
    /// The parameters of a shell call that runs on this machine, which a rewrite must give back.
    shell_params: Value,
}

/// The event that the daemon would be sent for a runtime's payload.
pub fn event_of(runtime: Runtime, payload: &[u8]) -> Result<HookEvent> {
    parse(runtime, payload).map(|(_, event)| event)
}

fn parse(runtime: Runtime, payload: &[u8]) -> Result<(Occasion, HookEvent)> {
    let text = payload::mended(payload);
    let (mut event, mut params) = (new_event(runtime, Moment::Other), Outline::default());
    let adapter = match runtime {
        Runtime::Claude | Runtime::Codex => claude::parse,
        Runtime::Gemini => gemini::parse,
        Runtime::Openclaw => openclaw::parse,
        Runtime::Generic => generic::parse,
    };
    let name = adapter(&Payload::parse(&text)?, &mut event, &mut params)?;
    let mut occasion = Occasion { name, ..Occasion::default() };
    if let Moment::Before(call) = &mut event.moment {
        (occasion.is_before, occasion.call_id) = (true, call.call_id.clone());
        let is_shell = bailiff_policy::identify(&call.tool).0 == "Bash" || call.tool == "Monitor";
        // Other tools that take a command run it later, or in a shell that is already there.
        call.can_rewrite &= is_shell && !params.is_partial;
        let declared = ToolCall { tool: &call.tool, params: &params.value, cwd: &event.cwd };
        call.real_paths = destinations(runtime, declared, &event.home)?;
        if is_shell && !call.is_remote {
            occasion.shell_params = params.value;
        }
    }
    Ok((occasion, event))
}

fn render(runtime: Runtime, occasion: &Occasion, reply: &HookReply) -> Option<Value> {
    match runtime {
        Runtime::Claude => claude::render(occasion, reply, false),
        Runtime::Codex => claude::render(occasion, reply, true),
        Runtime::Gemini => gemini::render(occasion, reply),
        Runtime::Openclaw => Some(openclaw::render(occasion, reply)),
        Runtime::Generic => Some(generic::render(occasion, reply)),
    }
}

/// The parameters of a shell call with the command that must run, if that is not its own.
fn rewritten(reply: &HookReply, occasion: &Occasion) -> Option<Value> {
    let mut params = occasion.shell_params.as_object()?.clone();
    params.insert("command".to_owned(), json!(reply.rewrite.as_ref()?));
    Some(params.into())
}

/// Takes `directory`, if it is given, as the call's own.
fn move_to(event: &mut HookEvent, directory: Option<&str>) {
    if let Some(directory) = directory.filter(|directory| !directory.is_empty()) {
        event.cwd = bailiff_policy::normalise(&event.cwd, directory);
    }
}

fn new_event(runtime: Runtime, moment: Moment) -> HookEvent {
    HookEvent {
        runtime: runtime.name().to_owned(),
        runtime_session: None,
        agent: None,
        cwd: std::env::current_dir().map_or("/".into(), |cwd| cwd.to_string_lossy().into_owned()),
        home: std::env::var("HOME").unwrap_or_default(),
        hears: false,
        wait_ms: 0,
        moment,
    }
}
