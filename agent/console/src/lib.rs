//! The web console and its JSON API.
//!
//! A [`Console`] serves on loopback from a thread of its own. It reads the ledger itself, and leaves
//! to its [`Host`], the daemon, who an operator is, what they may do, and doing it.
//! `docs/console.md` describes it, and `openapi.json` the API.

mod allowance;
mod api;
mod assets;
mod failure;
mod guard;
mod host;
mod peer;
mod server;
mod sign_ins;
mod views;

pub use failure::Failure;
pub use host::{
    Action, Caller, Decisions, ExportFormat, Host, Operator, PolicyTest, Pulse, Question, Right,
};
pub use server::{Console, Options};
pub use sign_ins::Link;
