//! Shipping ledgers over NATS, and collecting and witnessing them.
#![expect(dead_code, reason = "only the reading half is here")]

pub mod collection;
mod error;
mod name;

pub use error::{Error, Result};
pub use name::Name;
