//! The commands that do one thing and exit. Each gives its exit code.

pub mod audit;
pub mod integrate;
mod learn;
pub mod policy;
pub mod sessions;
pub mod status;
mod trace;
