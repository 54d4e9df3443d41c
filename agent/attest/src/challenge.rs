//! A test of whether a TPM holds a host's keys.

use serde::{Deserialize, Serialize};

use crate::Bytes;

/// What the verifier sends to the host.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Challenge {
    /// The contents of a `TPM2B_ID_OBJECT`.
    pub credential: Bytes,
    /// The contents of a `TPM2B_ENCRYPTED_SECRET`.
    pub seed: Bytes,
}

/// What the verifier keeps, and must not show to the host.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Secret {
    pub(crate) endorsement_key: String,
    pub(crate) attestation_key: String,
    pub(crate) secret: Bytes,
}
