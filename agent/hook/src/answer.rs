//! One event from start to end, under a deadline: runtimes let a call run if its hook hangs.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use anyhow::{Error, Result, anyhow};
use bailiff_paths::{Connection, Paths};
use bailiff_policy::Decision;
use bailiff_protocol::{Answer, HookEvent, HookReply, Moment, Request, Runtime};
use bailiff_terminal::{inert, print, warn};

use crate::{BLOCK, Occasion, claude, new_event, parse, payload, render};

/// The daemon stops waiting for a person this long before the hook's own deadline.
const MARGIN: Duration = Duration::from_millis(750);

/// How far the hook has come, which decides what a failure says.
enum Stage {
    Reading,
    /// Telling the daemon why the payload cannot be read.
    Reporting(String),
    Asking(Occasion),
    Answered,
}

/// Whoever holds the stage's lock writes the answer, so there is only one.
struct Exchange {
    runtime: Runtime,
    timeout: Duration,
    deadline: Instant,
    stage: Mutex<Stage>,
}

/// Answers the event on standard input within `timeout_ms`, and gives the exit code.
///
/// At the deadline it answers and ends the process instead, since anything can hang: the input, the
/// daemon, or a file system that a path of the call leads into.
pub fn answer(runtime: Runtime, timeout_ms: u64) -> u8 {
    let timeout = Duration::from_millis(timeout_ms.clamp(1, 86_400_000));
    let (deadline, stage) = (Instant::now() + timeout, Mutex::new(Stage::Reading));
    let exchange = Arc::new(Exchange { runtime, timeout, deadline, stage });
    let watched = Arc::clone(&exchange);
    let outcome = match std::thread::Builder::new().spawn(move || watched.end_at_deadline()) {
        Ok(_) => std::panic::catch_unwind(|| exchange.carry())
            .unwrap_or_else(|_| Err(anyhow!("the hook has a fault"))),
        Err(error) => Err(Error::new(error).context("the hook cannot start a thread")),
    };
    let stage = &mut *exchange.stage();
    conclude(runtime, std::mem::replace(stage, Stage::Answered), outcome)
}

impl Exchange {
    fn stage(&self) -> MutexGuard<'_, Stage> {
        self.stage.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn time_left(&self) -> Duration {
        self.deadline.saturating_duration_since(Instant::now())
    }

    fn carry(&self) -> Result<HookReply> {
        let (stage, mut event) = match payload::read().and_then(|bytes| parse(self.runtime, &bytes))
        {
            Ok((occasion, event)) => (Stage::Asking(occasion), event),
            // For the record only: the call is blocked with or without a daemon.
            Err(error) => {
                let cause = format!("{error:#}");
                (
                    Stage::Reporting(cause.clone()),
                    new_event(self.runtime, Moment::Unreadable { cause }),
                )
            }
        };
        *self.stage() = stage;
        event.wait_ms = self.time_left().saturating_sub(MARGIN).as_millis() as u64;
        self.ask(event)
    }

    fn ask(&self, event: HookEvent) -> Result<HookReply> {
        let (socket, request) = (Paths::from_environment().socket, Request::Hook(Box::new(event)));
        match Connection::exchange(&socket, self.timeout * 2, &request)? {
            Answer::Hook(reply) => Ok(reply),
            Answer::Failed(cause) => Err(anyhow!(cause)),
        }
    }

    fn end_at_deadline(&self) {
        std::thread::sleep(self.time_left());
        let stage = &mut *self.stage();
        let late = match stage {
            Stage::Answered => return,
            Stage::Reading => anyhow!("it did not arrive in time"),
            _ => anyhow!("the daemon gave no verdict within {} ms", self.timeout.as_millis()),
        };
        let code = conclude(self.runtime, std::mem::replace(stage, Stage::Answered), Err(late));
        std::process::exit(code.into())
    }
}

/// Writes the answer, and gives the exit code.
fn conclude(runtime: Runtime, stage: Stage, outcome: Result<HookReply>) -> u8 {
    let (occasion, reply) = match (stage, outcome.map_err(|error| format!("{error:#}"))) {
        (Stage::Asking(occasion), Ok(reply)) => (occasion, reply),
        (Stage::Asking(occasion), Err(cause)) if occasion.is_before => {
            let advice = "Tell the user; `bailiff status` shows what is wrong.";
            (occasion, refusal(format!("bailiff blocked this call, because {cause}. {advice}")))
        }
        (Stage::Asking(occasion), Err(cause)) => {
            warn(&cause);
            let text = Some(format!("bailiff: {}", inert(&cause)));
            (occasion, HookReply { text, ..HookReply::default() })
        }
        (Stage::Reporting(cause), _) | (_, Err(cause)) => return refuse_unread(runtime, &cause),
        (Stage::Reading | Stage::Answered, Ok(_)) => return BLOCK,
    };
    match render(runtime, &occasion, &reply).map(print) {
        Some(Err(_)) => BLOCK,
        _ if runtime == Runtime::Generic && reply.objection.is_some() => BLOCK,
        _ => 0,
    }
}

/// Nothing says what the event was, so it is taken for a call.
fn refuse_unread(runtime: Runtime, cause: &str) -> u8 {
    let reason = format!("blocked this call: its hook payload cannot be read: {cause}");
    warn(&reason);
    let occasion =
        Occasion { name: claude::BEFORE.to_owned(), is_before: true, ..Occasion::default() };
    let _ = render(runtime, &occasion, &refusal(format!("bailiff {reason}"))).map(print);
    BLOCK
}

fn refusal(reason: String) -> HookReply {
    HookReply { objection: Some((Decision::Deny, reason)), ..HookReply::default() }
}
