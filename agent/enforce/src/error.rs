//! Failures, each named by the step that failed.

use std::fmt::Display;

/// A step that failed, and why.
#[derive(Debug, thiserror::Error)]
#[error("{step}: {cause}")]
pub struct Error {
    step: String,
    cause: String,
}

impl Error {
    pub(crate) fn new(step: impl Display, cause: impl Display) -> Self {
        Self { step: step.to_string(), cause: cause.to_string() }
    }
}

pub(crate) type Result<T> = std::result::Result<T, Error>;

pub(crate) trait During<T> {
    /// Says what was being done.
    fn during(self, step: impl Display) -> Result<T>;
}

impl<T, E: std::error::Error> During<T> for std::result::Result<T, E> {
    fn during(self, step: impl Display) -> Result<T> {
        self.map_err(|error| {
            let causes = std::iter::successors(error.source(), |cause| cause.source());
            let chain = causes.fold(error.to_string(), |text, cause| format!("{text}: {cause}"));
            Error::new(format_args!("cannot {step}"), chain)
        })
    }
}
