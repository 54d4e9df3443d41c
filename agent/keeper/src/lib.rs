//! Fills the store of `bailiff_changes` while a session lives.
//!
//! A change needs two looks at its path. The one before is the broker's on `seccomp` ([`witness`]), and
//! on `lsm`, where nothing can wait, comes from a copy of the workspace that is made ahead of time
//! (`ahead`). The one after is taken by a thread of the daemon's for each session (`follower`), which
//! also hears the kernel's events and so knows whose change it is. [`Keeper`] is the core's end of that
//! thread. Each look is taken with the rights of the session's user.

#![forbid(unsafe_code)]
#![allow(missing_docs, reason = "only bailiff's own programs use this crate")]

mod ahead;
mod clock;
mod follower;
mod keeper;
mod round;
mod terms;
mod watch;
mod witness;
mod writers;

pub use clock::now;
pub use keeper::{Context, Keeper, call_of};
pub use round::Boundary;
pub use terms::{Terms, rights_of};
pub use witness::witness;
