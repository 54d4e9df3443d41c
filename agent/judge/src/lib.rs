//! The judge: the process that reads what agents and users send.
//!
//! It parses hook requests, shell commands and users' policies, and runs regexes and JSON Schemas on
//! them. Any of that may crash it or run away, so it has no rights, files or network, and its memory
//! and time are capped. It serves one user, and does one task at a time.

#![forbid(unsafe_code)]

mod calls;
mod policies;
mod request;

use std::time::Duration;

use anyhow::Result;
use bailiff_confine::{Channel, Frame, Limits, ProcessorTimer, Profile};
use bailiff_messages::judge::{Greeting, Task};
use bailiff_policy::Policy;
use bailiff_protocol::MAX_MESSAGE_BYTES;
use nix::sys::resource::{Resource, setrlimit};
use nix::time::{ClockId, clock_gettime};
use serde::Serialize;

use policies::Policies;
pub use request::read;

/// Until the core has said how much it may have.
const MOST_MEMORY: u64 = 1 << 30;
const TASKS: Limits = Limits { value: 32 << 20, attachment: MAX_MESSAGE_BYTES, descriptors: 0 };
/// Of the processor, for one call. It gets as much again for each [`BYTES_PER_TIME`].
const CALL_TIME: Duration = Duration::from_secs(2);
const BYTES_PER_TIME: usize = 2 << 20;
/// For a policy that has compiled before.
const LOAD_TIME: Duration = Duration::from_secs(60);
/// A slow machine gets so many times what the judge's first steps took.
const SLOWEST: u32 = 50;
/// After a task that is this large, what it needed goes back to the kernel.
const LARGE_BYTES: usize = 64 << 10;

struct Judge {
    channel: Channel,
    timer: ProcessorTimer,
    call_time: Duration,
    policies: Policies,
}

/// `bailiff judge`: serves the core that started this process, until that leaves.
pub fn serve() -> Result<u8> {
    let mut channel = bailiff_confine::enter(Profile::Judge, MOST_MEMORY)?;
    let Some(greeting) = channel.receive::<Greeting>(TASKS)? else { return Ok(0) };
    let Greeting { layer, memory_bytes } = greeting.value;
    setrlimit(Resource::RLIMIT_DATA, memory_bytes, memory_bytes)?;
    calls::warm_up();
    let spent = Duration::from(clock_gettime(ClockId::CLOCK_PROCESS_CPUTIME_ID)?);
    let (timer, call_time) = (ProcessorTimer::new()?, CALL_TIME.max(spent * SLOWEST));
    let mut judge = Judge { channel, timer, call_time, policies: Policies::new(layer) };
    judge.answer(Ok(call_time))?;
    while let Some(Frame { value, attachment, .. }) = judge.channel.receive::<Task>(TASKS)? {
        let is_large = attachment.len() > LARGE_BYTES || value.compiles();
        judge.carry_out(value, attachment)?;
        if is_large {
            bailiff_enforce::release_memory();
        }
    }
    Ok(0)
}

impl Judge {
    fn carry_out(&mut self, task: Task, request: Vec<u8>) -> Result<()> {
        self.timer.allow(match task {
            Task::Load { .. } | Task::Names { .. } | Task::Compile { .. } => LOAD_TIME,
            _ => self.call_time * (1 + request.len() / BYTES_PER_TIME) as u32,
        })?;
        match task {
            Task::Read => self.answer(request::summary(&request)),
            Task::Load { seat, source, bindings } => {
                let loaded = self.policies.load(seat, source, *bindings);
                self.answer(loaded)
            }
            Task::Examine { seat, agents, own_files, shows } => {
                let examine = |by| calls::examine(by, request, &agents, own_files.as_ref(), shows);
                self.answer_with(self.policies.seated(seat).and_then(examine))
            }
            Task::DecideOwn { seat, occasion, own_files } => {
                let decide = |by| calls::decide_own(by, request, &occasion, own_files.as_ref());
                self.answer(self.policies.seated(seat).and_then(decide))
            }
            Task::Redact { seat } => {
                let result =
                    self.policies.seated(seat).and_then(|by| calls::result(by.policy(), request));
                self.answer_with(result.map(|redacted| ((), redacted)))
            }
            Task::CheckSchemas(source) => {
                self.answer(Policy::parse(source).map(drop).map_err(Into::into))
            }
            Task::Outline { source, bindings, agent } => {
                let outlined = self.policies.outline(source, *bindings, &agent);
                self.answer(outlined)
            }
            Task::Names { source, bindings } => {
                let names = self.policies.parse(source).and_then(|own| Ok(own.names(&bindings)?));
                self.answer(names)
            }
            Task::Compile { source, bindings } => {
                let layer = self.policies.compile(source, *bindings).map(|own| own.as_own_layer());
                self.answer(layer)
            }
        }
    }

    fn answer<T: Serialize>(&mut self, outcome: Result<T>) -> Result<()> {
        self.answer_with(outcome.map(|value| (value, Vec::new())))
    }

    fn answer_with<T: Serialize>(&mut self, outcome: Result<(T, Vec<u8>)>) -> Result<()> {
        let (answer, bytes) = match outcome {
            Ok((value, bytes)) => (Ok(value), bytes),
            Err(error) => (Err(bailiff_terminal::clip(&format!("{error:#}"), 2000)), Vec::new()),
        };
        Ok(self.channel.send_with(&answer, &bytes, &[])?)
    }
}
