//! Why something failed.

use std::fmt::Display;
use std::io;
use std::path::{Path, PathBuf};

/// Why something failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file could not be read or written.
    #[error("{}: {cause}", path.display())]
    File {
        /// The file or directory.
        path: PathBuf,
        /// The system's error.
        cause: io::Error,
    },
    /// A ledger, or a copy of one, failed.
    #[error(transparent)]
    Ledger(#[from] bailiff_ledger::Error),
    /// The collector's list of hosts failed.
    #[error("the collector's database: {0}")]
    Database(#[from] rusqlite::Error),
    /// The NATS server could not be reached, or refused.
    #[error("NATS: {0}")]
    Transport(String),
    /// Input that cannot be used, and why.
    #[error("{0}")]
    Invalid(String),
}

/// What this crate's functions return.
pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    /// For `map_err`, on an error of the file at `path`.
    pub fn file(path: &Path) -> impl FnOnce(io::Error) -> Self {
        move |cause| Self::File { path: path.to_owned(), cause }
    }

    /// An error of NATS.
    pub fn transport(cause: impl Display) -> Self {
        Self::Transport(cause.to_string())
    }

    /// Input that cannot be used.
    pub fn invalid(cause: impl Display) -> Self {
        Self::Invalid(cause.to_string())
    }
}

impl From<serde_json::Error> for Error {
    fn from(error: serde_json::Error) -> Self {
        Self::Invalid(format!("malformed JSON: {error}"))
    }
}

impl From<bailiff_attest::Invalid> for Error {
    fn from(error: bailiff_attest::Invalid) -> Self {
        Self::Invalid(error.0)
    }
}

#[cfg(feature = "openssl")]
impl From<openssl::error::ErrorStack> for Error {
    fn from(error: openssl::error::ErrorStack) -> Self {
        bailiff_attest::Invalid::from(error).into()
    }
}

/// Fails with `cause` unless it holds.
pub fn require(holds: bool, cause: impl Display) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::invalid(cause)) }
}
