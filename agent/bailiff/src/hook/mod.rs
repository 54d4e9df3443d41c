//! `bailiff hook`: carries one event from a runtime to the daemon, and the verdict back.
//!
//! It judges nothing itself. Whatever goes wrong before a call, the call is blocked with the reason.

pub mod claude;
mod payload;

use std::sync::mpsc::channel;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};
use bailiff_policy::Decision;

use crate::cli::{Hook, Runtime};
use crate::client;
use crate::protocol::{HookEvent, HookReply, Moment, Reply, Request};
use crate::terminal::{print, warn};

/// Blocks in every runtime, whatever the event was.
const BLOCK: u8 = 2;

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

pub fn answer(options: &Hook) -> u8 {
    let Runtime::Claude = options.runtime;
    let timeout = Duration::from_millis(options.timeout_ms.clamp(1, 86_400_000));
    let deadline = Instant::now() + timeout;
    let ask = move |event| {
        let late = format!("the daemon gave no verdict within {} ms", timeout.as_millis());
        by(deadline, &late, move || {
            match client::ask_within(timeout * 2, &Request::Hook(Box::new(event)))? {
                Reply::Hook(reply) => Ok(reply),
                _ => Err(client::unexpected()),
            }
        })
    };
    let (name, event) = match by(deadline, "it did not arrive in time", || {
        claude::parse(payload::read()?)
    }) {
        Ok(parsed) => parsed,
        Err(error) => {
            // For the record only: the call is blocked with or without a daemon.
            let _ = ask(HookEvent::new(
                claude::NAME,
                Moment::Unreadable { cause: format!("{error:#}") },
            ));
            let reason = format!("blocked this call: its hook payload cannot be read: {error:#}");
            warn(&reason);
            let _ =
                claude::render(claude::BEFORE, &refusal(format!("bailiff {reason}"))).map(print);
            return BLOCK;
        }
    };
    let is_before = matches!(event.moment, Moment::Before { .. });
    let reply = match ask(event) {
        Ok(reply) => reply,
        Err(error) if is_before => refusal(format!(
            "bailiff blocked this call, because {error:#}. Tell the user; `bailiff status` shows what is wrong."
        )),
        Err(error) => {
            warn(format_args!("{error:#}"));
            HookReply::default()
        }
    };
    match claude::render(&name, &reply).map(print) {
        Some(Err(_)) => BLOCK,
        _ => 0,
    }
}

fn refusal(reason: String) -> HookReply {
    HookReply { objection: Some((Decision::Deny, reason)), ..HookReply::default() }
}

impl HookEvent {
    fn new(runtime: &str, moment: Moment) -> Self {
        let cwd =
            std::env::current_dir().map_or("/".into(), |cwd| cwd.to_string_lossy().into_owned());
        let home = std::env::var("HOME").unwrap_or_default();
        Self { runtime: runtime.to_owned(), runtime_session: None, cwd, home, moment }
    }
}
