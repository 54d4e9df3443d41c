//! Writes a first policy, from another governor's configuration or from recorded sessions.
//! Pure: no I/O, no clock.
#![forbid(unsafe_code)]

mod import;
mod learn;
mod yaml;

pub use import::{Imported, Left, Predecessor, Surroundings, import};
pub use learn::{Draft, Learner};
