//! The core's side of a session's gateway. This runs as root.
//!
//! It keeps that process running, hands it connections, and fetches the secrets. Whether a request
//! may have one is for the [`Referee`] to say.

#![forbid(unsafe_code)]
#![allow(missing_docs, reason = "only the core uses this crate")]

pub mod access;
mod conversation;
pub mod dial;
mod gateway;
pub mod roots;
mod secrets;
mod supplier;

pub use conversation::{Onward, Referee, supervise};
pub use gateway::{Gateway, listen};
pub use secrets::{Fetched, Secrets, fetch_hosts};
pub use supplier::Supplier;
