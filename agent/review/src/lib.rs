//! Follows the files whose content a rule is about, which the kernel cannot read: git's settings and
//! their like once a session has changed them, and secrets' names that git had committed.
//!
//! The kernel reports a change before it is made. So if a file is read first and the events are taken
//! afterwards, a change without an event is the user's own, and stands.
//!
//! [`Reviews`] is one session's state, and is told the time. The steps that touch files ([`Plan::look`],
//! [`Suspect::judge`], [`search`]) run on another thread, inside the session's view.
#![forbid(unsafe_code)]
#![allow(missing_docs, reason = "only bailiff's own programs use this crate")]

mod arrivals;
mod committed;
mod files;
mod finding;
mod judge;
mod reviews;

pub use arrivals::search;
pub use committed::{own_among, own_at_start};
pub use finding::{Finding, Suspect};
pub use reviews::{Kept, Look, Plan, Reviews, Start};
