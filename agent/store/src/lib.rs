//! The small files of the state directory: requests for approval, allowances, agents' history, and the
//! options of the host's daemon.
//!
//! No damaged or missing file keeps a daemon from starting. It is set aside, and a [`Loss`] says
//! what no longer holds. Only a later release's format is refused, where starting without it would
//! lift a limit.
#![forbid(unsafe_code)]

pub mod allowances;
pub mod approvals;
mod common;
pub mod history;
pub mod host;
mod loss;
pub mod offers;
pub mod recall;
mod rules;
pub mod sessions;
mod store;

pub use common::sweep as sweep_common;
pub use loss::Loss;
pub use rules::{SavedPolicy, SavedRules};
pub use store::{Restored, Store};
