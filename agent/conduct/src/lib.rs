//! What is remembered of each agent, and what follows from it: rates, trust, budgets, breakers, alerts
//! about files, `exec_timeout`, and freezing a session that keeps being denied.
//!
//! [`Conduct`] is the host's, and each session has a [`Watch`]. Neither reads a clock or touches a
//! file or a process: they are told the time, and return what must be done.
#![forbid(unsafe_code)]

mod actor;
mod alert;
mod conduct;
#[cfg(test)]
mod tests;
mod timers;
mod watch;

pub use actor::{Actor, Caller};
pub use alert::{Alert, Cause};
pub use conduct::{Action, CallKey, Conduct};
pub use timers::{Overdue, Process, Timers};
pub use watch::{Consequence, Doing, Observation, Watch};
