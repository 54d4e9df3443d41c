//! The live sessions: what is known of each, the file by which the next daemon takes it over, and what
//! it holds in the kernel.
//!
//! A [`Session`] is built without a kernel. The few methods that need one are given it, and alerts are
//! returned for the core to raise.
#![forbid(unsafe_code)]
#![allow(missing_docs, reason = "only bailiff's own programs use this crate")]

mod access;
mod attribute;
mod conduct;
mod exceptions;
mod placement;
mod quotas;
mod session;
mod sessions;
mod starter;
mod switching;
mod takeover;
mod tally;
mod telling;

pub use access::Access;
pub use exceptions::{Exceptions, Redeemer, Renewal};
pub use placement::Place;
pub use session::{FORMAT, Saved, Session, USER_FORMAT};
pub use sessions::Sessions;
pub use starter::Starter;
pub use switching::Switching;
