//! A host's TPM identity, and offline checks of its evidence.
//!
//! Only the [`tpm`] module talks to a TPM. The rest reads no file and needs no device, so that an
//! auditor or a collector can run it anywhere. `docs/evidence.md` specifies the formats.

mod attestation;
mod bytes;
mod credential;
mod document;
mod endorsement;
mod identity;
mod public;
mod quote;
pub mod record;
mod statement;
mod token;
#[cfg(feature = "tpm")]
pub mod tpm;
mod trail;
mod wire;

pub use attestation::{Attestation, Nonce};
pub use bytes::Bytes;
pub use credential::{Challenge, Secret};
pub use document::{Document, MAX_DOCUMENT_BYTES, text_of};
pub use endorsement::{Endorsement, Origin, Roots, read_certificates};
pub use identity::{Binding, Identity, Maker};
pub use public::{Public, host_key_pem};
pub use quote::{Pcrs, Quote};
pub use statement::{Clock, Statement};
pub use token::{Claims, KeyStore};
pub use trail::{Expected, Fault, FaultKind, Findings, Trail};

/// The version of the evidence that this crate writes, and the newest that it reads.
pub const FORMAT: u32 = 1;

/// Why evidence does not hold, for a person.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Invalid(pub String);

impl Invalid {
    fn new(cause: impl Into<String>) -> Self {
        Self(cause.into())
    }

    fn unless(holds: bool, cause: &str) -> Result<(), Self> {
        if holds { Ok(()) } else { Err(Self::new(cause)) }
    }
}

impl From<openssl::error::ErrorStack> for Invalid {
    fn from(stack: openssl::error::ErrorStack) -> Self {
        let reason = stack.errors().first().and_then(|error| error.reason());
        Self(format!("a key or certificate is unusable: {}", reason.unwrap_or("malformed")))
    }
}
