//! The files that pass between a host and a verifier.

use serde::{Deserialize, Serialize};

use crate::{Attestation, Challenge, FORMAT, Identity, Invalid, Secret};

/// No file of evidence is larger.
pub const MAX_DOCUMENT_BYTES: usize = 1 << 20;

/// One JSON object that states its `type` and `format`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "snake_case")]
pub enum Document {
    /// From `identity export`.
    Identity(Box<Identity>),
    /// From `identity attest`.
    Attestation(Box<Attestation>),
    /// From `identity challenge`, for the host.
    Challenge(Challenge),
    /// From `identity challenge`, for the verifier.
    Secret(Secret),
}

#[derive(Serialize)]
pub(crate) struct Versioned<T> {
    pub format: u32,
    #[serde(flatten)]
    pub body: T,
}

#[derive(Deserialize)]
pub(crate) struct Version {
    pub format: u32,
}

impl Document {
    /// Reads a file, however an editor or a shell has saved it. This does not verify it.
    pub fn parse(file: &[u8]) -> Result<Self, Invalid> {
        Invalid::unless(file.len() <= MAX_DOCUMENT_BYTES, "it is larger than 1 MiB")?;
        let text = text_of(file);
        let malformed = |error| Invalid(format!("it is not a file of `bailiff identity`: {error}"));
        match serde_json::from_str::<Version>(&text).map_err(malformed)?.format {
            FORMAT => serde_json::from_str(&text).map_err(malformed),
            other => Err(Invalid(format!("it has format {other}; this release reads {FORMAT}"))),
        }
    }

    /// The file's text.
    pub fn to_json(&self) -> serde_json::Result<String> {
        serde_json::to_string_pretty(&Versioned { format: FORMAT, body: self })
    }
}

/// Decodes UTF-8, or UTF-16 with its byte order mark, as PowerShell's `>` writes it.
pub fn text_of(file: &[u8]) -> String {
    let wide = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
        let units: Vec<_> = bytes.as_chunks().0.iter().copied().map(unit).collect();
        String::from_utf16_lossy(&units)
    };
    match file {
        [0xff, 0xfe, rest @ ..] => wide(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => wide(rest, u16::from_be_bytes),
        [0xef, 0xbb, 0xbf, rest @ ..] | rest => String::from_utf8_lossy(rest).into_owned(),
    }
}
