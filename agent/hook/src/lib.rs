//! `bailiff hook`: carries one event from a runtime to the daemon, and the verdict back.
//!
//! It judges nothing itself. Whatever goes wrong before a call, the call is blocked with the reason.

#![forbid(unsafe_code)]
#![allow(missing_docs, reason = "only bailiff's own programs use this crate")]

mod claude;
mod gemini;
mod generic;
mod openclaw;
mod opened;
mod payload;

use std::sync::mpsc::channel;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};
use bailiff_policy::{Decision, ToolCall};
use serde_json::{Value, json};

use bailiff_paths::{Connection, Paths};
use bailiff_protocol::{Answer, HookEvent, HookReply, Moment, Request, Runtime};
use bailiff_terminal::{inert, print, warn};
pub use opened::destinations;
use payload::Payload;

/// Blocks in every runtime, whatever the event was.
const BLOCK: u8 = 2;
/// The daemon stops waiting for a person this long before the hook's own deadline.
const MARGIN: Duration = Duration::from_millis(750);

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

/// Runs `work` on a thread that is abandoned at the deadline; runtimes let a call run if its hook hangs.
fn by<T: Send + 'static>(
    deadline: Instant,
    late: &str,
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    let (done, outcome) = channel();
    std::thread::Builder::new().spawn(move || drop(done.send(work())))?;
    outcome
        .recv_timeout(deadline.saturating_duration_since(Instant::now()))
        .map_err(|_| anyhow!("{late}"))?
}

fn parse(runtime: Runtime, mut payload: Payload) -> Result<(Occasion, HookEvent)> {
    let mut event = new_event(runtime, Moment::Other);
    let name = match runtime {
        Runtime::Claude | Runtime::Codex => claude::parse(&mut payload, &mut event),
        Runtime::Gemini => gemini::parse(&mut payload, &mut event),
        Runtime::Openclaw => openclaw::parse(&mut payload, &mut event),
        Runtime::Generic => generic::parse(&mut payload, &mut event),
    }?;
    let mut occasion = Occasion { name, ..Occasion::default() };
    if let Moment::Before(call) = &mut event.moment {
        (occasion.is_before, occasion.call_id) = (true, call.call_id.clone());
        let is_shell = bailiff_policy::identify(&call.tool).0 == "Bash" || call.tool == "Monitor";
        if is_shell && !call.is_remote {
            occasion.shell_params = call.params.clone();
        }
        // Other tools that take a command run it later, or in a shell that is already there.
        call.can_rewrite &= is_shell;
        let declared = ToolCall { tool: &call.tool, params: &call.params, cwd: &event.cwd };
        call.real_paths = destinations(runtime, declared, &event.home)?;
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

/// Answers the event on standard input within `timeout_ms`, and gives the exit code.
pub fn answer(runtime: Runtime, timeout_ms: u64) -> u8 {
    let timeout = Duration::from_millis(timeout_ms.clamp(1, 86_400_000));
    let deadline = Instant::now() + timeout;
    let ask = move |mut event: HookEvent| {
        let left = deadline.saturating_duration_since(Instant::now());
        event.wait_ms = left.saturating_sub(MARGIN).as_millis() as u64;
        let late = format!("the daemon gave no verdict within {} ms", timeout.as_millis());
        by(deadline, &late, move || {
            match Connection::exchange(
                &Paths::from_environment().socket,
                timeout * 2,
                &Request::Hook(Box::new(event)),
            )? {
                Answer::Hook(reply) => Ok(reply),
                Answer::Failed(cause) => Err(anyhow!(cause)),
            }
        })
    };
    let (occasion, event) = match by(deadline, "it did not arrive in time", move || {
        parse(runtime, payload::read()?)
    }) {
        Ok(parsed) => parsed,
        Err(error) => {
            // For the record only: the call is blocked with or without a daemon.
            let _ = ask(new_event(runtime, Moment::Unreadable { cause: format!("{error:#}") }));
            let reason = format!("blocked this call: its hook payload cannot be read: {error:#}");
            warn(&reason);
            let occasion = Occasion {
                name: claude::BEFORE.to_owned(),
                is_before: true,
                ..Occasion::default()
            };
            let _ = render(runtime, &occasion, &refusal(format!("bailiff {reason}"))).map(print);
            return BLOCK;
        }
    };
    let reply = match ask(event) {
        Ok(reply) => reply,
        Err(error) if occasion.is_before => refusal(format!(
            "bailiff blocked this call, because {error:#}. Tell the user; `bailiff status` shows what is wrong."
        )),
        Err(error) => {
            warn(format_args!("{error:#}"));
            HookReply {
                text: Some(format!("bailiff: {}", inert(&format!("{error:#}")))),
                ..HookReply::default()
            }
        }
    };
    match render(runtime, &occasion, &reply).map(print) {
        Some(Err(_)) => BLOCK,
        _ if runtime == Runtime::Generic && reply.objection.is_some() => BLOCK,
        _ => 0,
    }
}

fn refusal(reason: String) -> HookReply {
    HookReply { objection: Some((Decision::Deny, reason)), ..HookReply::default() }
}

/// The parameters of a shell call with the command that must run, if that is not its own.
fn rewritten(reply: &HookReply, occasion: &Occasion) -> Option<Value> {
    let mut params = occasion.shell_params.as_object()?.clone();
    params.insert("command".to_owned(), json!(reply.rewrite.as_ref()?));
    Some(params.into())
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
