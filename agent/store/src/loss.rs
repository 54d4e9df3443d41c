//! State that an earlier daemon had and this one has not.

use std::fmt::Display;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use serde::Deserialize;
use serde::de::DeserializeOwned;

/// Something that was lost with a file. `status` shows it, and it is raised as an alert.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Loss {
    /// The file.
    pub file: PathBuf,
    /// What no longer holds, and why.
    pub message: String,
}

impl Loss {
    /// Moves a file that cannot be read out of the way, so that a person can still look at it.
    pub fn set_aside(file: &Path, lost: impl Display, cause: impl Display) -> Self {
        let aside = file.with_added_extension("unread");
        let kept = std::fs::rename(file, &aside)
            .map_or(String::new(), |()| format!("; the file is now {}", aside.display()));
        let message = format!("{lost}: cannot read {}: {cause:#}{kept}", file.display());
        Self { file: file.to_owned(), message }
    }

    /// For a file that the ledger shows to have existed.
    pub fn missing(file: &Path, lost: impl Display) -> Self {
        Self { file: file.to_owned(), message: format!("{lost}: {} is missing", file.display()) }
    }
}

/// `None` if there is no such file.
pub(crate) fn read(file: &Path) -> std::io::Result<Option<Vec<u8>>> {
    match std::fs::read(file) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        read => read.map(Some),
    }
}

/// The `format` of a JSON object.
pub(crate) fn format_of(bytes: &[u8]) -> serde_json::Result<u32> {
    #[derive(Deserialize)]
    struct Head {
        format: u32,
    }
    serde_json::from_slice(bytes).map(|Head { format }| format)
}

/// A JSON file that must state this format. `None` if there is no such file.
pub(crate) fn read_json<T: DeserializeOwned>(file: &Path, wanted: u32) -> Result<Option<T>> {
    let Some(bytes) = read(file)? else { return Ok(None) };
    let format = format_of(&bytes)?;
    ensure!(format == wanted, "it has format {format}, and this release reads {wanted}");
    Ok(Some(serde_json::from_slice(&bytes)?))
}

/// The files in `directory` that end in `.json`.
pub(crate) fn json_files(directory: &Path) -> std::io::Result<Vec<PathBuf>> {
    let entries = match std::fs::read_dir(directory) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(Vec::new()),
        entries => entries?,
    };
    let mut files = entries.map(|entry| Ok(entry?.path())).collect::<std::io::Result<Vec<_>>>()?;
    files.retain(|file| file.extension().is_some_and(|extension| extension == "json"));
    Ok(files)
}
