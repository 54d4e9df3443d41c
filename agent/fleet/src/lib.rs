//! Shipping ledgers over NATS, and collecting and witnessing them.
//!
//! There are three parties. The operator's [`office`] issues tokens and signs orders; each [`host`]
//! ships its ledger and obeys; each [`collector`] keeps copies, which [`collection`] reads. NATS only
//! carries and buffers: every message is signed, and a record counts as collected once a
//! collector's receipt says so. `docs/fleet-protocol.md` specifies the [`wire`].

pub mod collection;
pub mod collector;
mod error;
pub mod host;
mod name;
pub mod office;
mod stored;
mod token;
pub mod wire;

pub use error::{Error, Result};
pub use name::Name;
pub use token::{Access, MAX_TOKEN_BYTES, Token};

/// The version of the files and messages that this crate writes, and the newest that it reads.
pub const FORMAT: u32 = 1;

/// A poisoned lock still guards whole values here.
fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}

/// 16 random bytes, in hex.
fn random_id() -> Result<String> {
    Ok(hex::encode(&*bailiff_attest::Bytes::random(16)?))
}
