//! Small private files: JSON that states its format, and keys.

use std::fs::DirBuilder;
use std::io::ErrorKind;
use std::os::unix::fs::DirBuilderExt;
use std::path::Path;

use bailiff_ledger::NoteSigner;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::error::require;
use crate::{Error, FORMAT, Result};

#[derive(Serialize, Deserialize)]
struct Versioned<T> {
    format: u32,
    #[serde(flatten)]
    body: T,
}

/// Makes a directory that only its owner can enter.
pub fn create_dir(dir: &Path) -> Result<()> {
    DirBuilder::new().recursive(true).mode(0o700).create(dir).map_err(Error::file(dir))
}

/// The text of a file that holds `body`.
pub fn encode(body: &impl Serialize) -> Result<String> {
    Ok(serde_json::to_string_pretty(&Versioned { format: FORMAT, body })? + "\n")
}

/// The parser's own message could quote a secret, so it is not passed on.
pub fn decode<T: DeserializeOwned>(bytes: &[u8], what: &str) -> Result<T> {
    let text = bailiff_attest::text_of(bytes);
    let malformed = |_| Error::Invalid(format!("it is not {what}, or not all of one"));
    let Versioned::<serde_json::Value> { format, body } =
        serde_json::from_str(&text).map_err(malformed)?;
    require(format == FORMAT, format!("it has format {format}; this release reads {FORMAT}"))?;
    serde_json::from_value(body).map_err(malformed)
}

/// `None` if there is no such file.
pub fn read_bytes(path: &Path) -> Result<Option<Vec<u8>>> {
    match std::fs::read(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        read => read.map(Some).map_err(Error::file(path)),
    }
}

/// Reads what [`write`] wrote; `None` if there is no such file.
pub fn read<T: DeserializeOwned>(path: &Path) -> Result<Option<T>> {
    let parsed = read_bytes(path)?.map(|bytes| decode(&bytes, "a file of the fleet's")).transpose();
    parsed.map_err(|error| Error::Invalid(format!("{}: {error}", path.display())))
}

/// Replaces a file, durably and at once.
pub fn write_text(path: &Path, text: &str) -> Result<()> {
    bailiff_ledger::file::replace(path, text.as_bytes(), 0o600).map_err(Error::file(path))
}

/// Replaces a file with one that holds `body`.
pub fn write(path: &Path, body: &impl Serialize) -> Result<()> {
    write_text(path, &encode(body)?)
}

/// Removes a file or a whole directory, if it is there.
pub fn remove(path: &Path) -> Result<()> {
    let removed =
        if path.is_dir() { std::fs::remove_dir_all(path) } else { std::fs::remove_file(path) };
    removed.or_else(|e| {
        if e.kind() == ErrorKind::NotFound { Ok(()) } else { Err(Error::file(path)(e)) }
    })
}

/// Reads a private key.
pub fn signer(private_text: &str) -> Result<NoteSigner> {
    NoteSigner::from_private_text(private_text)
        .ok_or_else(|| Error::invalid("a private key is damaged"))
}
