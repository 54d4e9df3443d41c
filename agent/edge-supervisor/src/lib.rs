//! The core's side of the edge, which speaks HTTP, TLS and NATS for it. This runs as root.
//!
//! A thread of its own keeps that process running while anything needs it, and answers it. The
//! engine only notes what is needed, and so never waits for it.

#![forbid(unsafe_code)]
#![allow(missing_docs, reason = "only the core uses this crate")]

mod conversation;
pub mod fleet;
mod handle;
mod metrics;
mod process;

pub use handle::Handle;
pub use metrics::MetricsPort;
pub use process::Edge;
