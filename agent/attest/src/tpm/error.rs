//! A TPM's refusals, in plain words.

use serde::{Deserialize, Serialize};

use crate::Invalid;

/// Why the TPM did not do what was asked.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
pub enum Error {
    /// There is no such device.
    #[error("there is no TPM at {0}")]
    Absent(String),
    /// It may work later.
    #[error("the TPM is busy: {0}")]
    Busy(String),
    /// The seed gives other keys here.
    #[error("this is not the TPM that the ledger is bound to")]
    Foreign,
    /// Anything else.
    #[error("{0}")]
    Failed(String),
}

impl From<Invalid> for Error {
    fn from(invalid: Invalid) -> Self {
        Self::Failed(invalid.0)
    }
}
