//! What a TPM itself says (`TPMS_ATTEST`), under its attestation key.

use serde::{Deserialize, Serialize};

use crate::Bytes;

/// A signed `TPMS_ATTEST`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Statement {
    /// The structure, as the TPM encoded it.
    pub attest: Bytes,
    /// ECDSA over its SHA-256, in DER.
    pub signature: Bytes,
}

/// The TPM's own sense of time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Clock {
    /// How long the TPM has been powered, in all.
    pub milliseconds: u64,
    /// How often the machine has booted since the TPM was last cleared.
    pub boots: u32,
}
