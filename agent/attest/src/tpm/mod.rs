//! The TPM: what it is asked with and what it answers, and with the feature `tpm` the device itself.

#[cfg(feature = "tpm")]
mod device;
mod error;
mod tcti;

#[cfg(feature = "tpm")]
pub use device::Tpm;
pub use error::Error;
use serde::{Deserialize, Serialize};
pub use tcti::Tcti;

use crate::{Bytes, Invalid, Maker};

/// A ledger's counter in the TPM. It never goes back, even if it is removed and made again.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Counter {
    /// Its NV index.
    pub index: u32,
    /// Its value.
    pub value: u64,
}

/// A TPM's make and condition.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Health {
    /// What it is.
    pub maker: Maker,
    /// Whether it refuses passwords for now. Our keys and counter have none, and are exempt.
    pub locked_out: bool,
}

/// The secret from which one TPM derives one ledger's keys. On another TPM it gives other keys.
#[derive(Clone, Serialize, Deserialize)]
pub struct Seed(Bytes);

impl Seed {
    /// A new one.
    pub fn generate() -> Result<Self, Invalid> {
        Bytes::random(32).map(Self)
    }
}
