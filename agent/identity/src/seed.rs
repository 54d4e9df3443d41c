//! The file that holds the seed of the TPM's keys.

use std::fs;
use std::io::ErrorKind;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use bailiff_attest::tpm::Seed;
use serde::{Deserialize, Serialize};

pub const FILE: &str = "ledger.tpm";
const FORMAT: u32 = 1;

#[derive(Clone, Serialize, Deserialize)]
pub struct SeedFile {
    format: u32,
    pub seed: Seed,
    /// The identity that the seed gave on its TPM. It outlasts the pruning of the ledger.
    pub id: Option<String>,
}

impl SeedFile {
    pub fn read(state: &Path) -> Result<Option<Self>> {
        let path = state.join(FILE);
        let bytes = match fs::read(&path) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
            read => read.with_context(|| format!("cannot read {}", path.display()))?,
        };
        // The parser's own message could quote the secret.
        let file = serde_json::from_slice::<Self>(&bytes).ok();
        let file = file.with_context(|| format!("{} is damaged; restore it", path.display()))?;
        ensure!(file.format == FORMAT, "{} is of a later release", path.display());
        Ok(Some(file))
    }

    pub fn require(state: &Path) -> Result<Self> {
        let path = state.join(FILE);
        Self::read(state)?.with_context(|| format!("{} is missing; restore it", path.display()))
    }

    pub fn create(state: &Path) -> Result<Self> {
        let file = Self { format: FORMAT, seed: Seed::generate()?, id: None };
        file.write(state).map(|()| file)
    }

    pub fn write(&self, state: &Path) -> Result<()> {
        let path = state.join(FILE);
        bailiff_ledger::file::replace(&path, &serde_json::to_vec(self)?, 0o600)
            .with_context(|| format!("cannot write {}", path.display()))
    }
}

#[cfg(test)]
mod tests {
    use bailiff_attest::Document;

    use super::*;

    #[test]
    fn a_file_of_format_1_opens() {
        let samples = concat!(env!("CARGO_MANIFEST_DIR"), "/../attest/tests/data/format-1");
        let file = SeedFile::require(samples.as_ref()).unwrap();
        let identity = std::fs::read(Path::new(samples).join("identity.json")).unwrap();
        let Ok(Document::Identity(identity)) = Document::parse(&identity) else { unreachable!() };
        assert_eq!(file.id, Some(identity.binding().unwrap().id()));
    }
}
