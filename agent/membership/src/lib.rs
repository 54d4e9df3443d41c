//! A fleet's signed messages and stored files, and a host's part in it, without the network.
//!
//! This is the half of the fleet that runs in the daemon's core. It signs all that a [`host`] says
//! and checks all that it hears, so whatever [carries](host::Carrier) the messages is trusted with
//! nothing. `bailiff-fleet` has the other half: NATS, the collector and the operator's office.

pub mod collection;
mod contact;
mod error;
pub mod host;
mod name;
pub mod stored;
pub mod wire;

pub use contact::{AUTHORITY_FILE, CREDENTIAL_FILE, Contact};
pub use error::{Error, Result, require};
pub use name::Name;

/// The version of the files and messages that this crate writes, and the newest that it reads.
pub const FORMAT: u32 = 1;

/// 16 random bytes, in hex.
pub fn random_id() -> Result<String> {
    let mut bytes = [0; 16];
    getrandom::fill(&mut bytes).map_err(Error::invalid)?;
    Ok(hex::encode(bytes))
}
