//! Writes a first policy, from another governor's configuration or from recorded sessions.
//! Pure: no I/O, no clock.
#![forbid(unsafe_code)]

mod learn;
mod yaml;

pub use learn::{Draft, Learner};
