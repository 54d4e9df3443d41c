//! The commands that do one thing and exit. Each gives its exit code.

pub mod allow;
pub mod approvals;
pub mod audit;
pub mod changes;
mod compliance;
pub mod console;
pub mod explain;
pub mod fleet;
pub mod identity;
mod import;
pub mod integrate;
mod learn;
pub mod manual;
pub mod policy;
pub mod redeem;
mod replay;
pub mod sessions;
pub mod status;
mod trace;
pub mod trust;
pub mod undo;
