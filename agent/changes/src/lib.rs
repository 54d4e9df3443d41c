//! What sessions changed: the store of earlier contents, each session's journal, the report that
//! `bailiff changes` prints, and the undo. `bailiff_keeper` fills the store.
//!
//! Whatever touches the user's files here is called on a thread that has only that user's rights.

#![forbid(unsafe_code)]
#![allow(missing_docs, reason = "only bailiff's own programs use this crate")]

mod history;
pub mod journal;
pub mod log;
mod net;
pub mod notes;
mod objects;
pub mod report;
mod scope;
pub mod state;
mod store;
mod sweep;
pub mod tree;
pub mod undo;

pub use history::{About, History, Shelf, Subject};
pub use net::Change;
pub use objects::Objects;
pub use scope::Scope;
pub use store::{Limits, Part, Store};
pub use sweep::sweep;
