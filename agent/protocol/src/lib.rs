//! What a runtime's hook and the daemon say to each other: one JSON value per line.

#![forbid(unsafe_code)]
#![allow(missing_docs, reason = "only bailiff's own programs use this crate")]

mod command;
mod decision;
mod hook;
mod raw;
mod runtime;

use serde::{Deserialize, Serialize};

pub use command::{hook_command, hook_program, is_hook_program, is_our_program};
pub use decision::Decision;
pub use hook::*;
pub use raw::RawJson;
pub use runtime::Runtime;

/// The largest hook payload.
pub const MAX_PAYLOAD_BYTES: usize = 16 << 20;
pub const MAX_MESSAGE_BYTES: usize = MAX_PAYLOAD_BYTES + (1 << 20);

/// Requests that anyone may make.
#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Request {
    Hook(Box<HookEvent>),
    Status,
    Policy,
}

/// What the daemon answers to [`Request::Hook`].
#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Answer {
    /// It gives no verdict, for this cause.
    Failed(String),
    Hook(HookReply),
}
