//! Why a request was not answered.

use serde::{Deserialize, Serialize};

/// Each has a sentence for a person, and a status of its own.
#[derive(Clone, Debug, thiserror::Error, Serialize, Deserialize)]
pub enum Failure {
    /// The request makes no sense.
    #[error("{0}")]
    Invalid(String),
    /// It has no token or code that is still good.
    #[error("{0}")]
    SignedOut(String),
    /// Its sender, or its sender's role, may not do this.
    #[error("{0}")]
    Forbidden(String),
    /// What it names is not there.
    #[error("{0}")]
    Missing(String),
    /// It cannot be carried out as things stand.
    #[error("{0}")]
    Conflict(String),
    /// It is over a limit on size.
    #[error("{0}")]
    TooLarge(String),
    /// It is over a limit on rate or number.
    #[error("{0}")]
    Busy(String),
    /// The daemon or the ledger is at fault.
    #[error("{0}")]
    Internal(String),
}

pub type Result<T> = std::result::Result<T, Failure>;

impl Failure {
    /// A fault of the daemon's.
    pub fn internal(cause: impl std::fmt::Display) -> Self {
        Self::Internal(format!("{cause:#}"))
    }
}

impl From<bailiff_ledger::Error> for Failure {
    fn from(error: bailiff_ledger::Error) -> Self {
        use bailiff_ledger::Error::{BadPattern, NothingSelected, UnknownSession};
        match error {
            BadPattern => Self::Invalid(error.to_string()),
            NothingSelected | UnknownSession(_) => Self::Missing(error.to_string()),
            _ => Self::Internal(format!("cannot read the ledger: {error}")),
        }
    }
}
