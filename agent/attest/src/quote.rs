//! Quotes: the boot measurements, bound to a checkpoint.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::Statement;

/// Values in the SHA-256 bank, in hex, by register.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "BTreeMap<String, String>")]
pub struct Pcrs(pub BTreeMap<u8, String>);

impl Pcrs {
    /// The registers that `expected` names and that are missing here or hold something else.
    pub fn differences(&self, expected: &Self) -> Vec<u8> {
        let differs = |(index, value): &(&u8, &String)| {
            !self.0.get(index).is_some_and(|found| found.eq_ignore_ascii_case(value))
        };
        expected.0.iter().filter(differs).map(|(index, _)| *index).collect()
    }
}

impl TryFrom<BTreeMap<String, String>> for Pcrs {
    type Error = String;

    fn try_from(map: BTreeMap<String, String>) -> Result<Self, String> {
        let entry = |(name, value): (String, String)| {
            let index = name.parse().ok().filter(|index: &u8| index.to_string() == name);
            let index = index.filter(|index| *index < 24).ok_or("PCRs are numbered 0 to 23")?;
            let digest = hex::decode(value.trim_start_matches("0x")).ok().filter(|d| d.len() == 32);
            Ok((index, hex::encode(digest.ok_or(format!("PCR {index} is not 64 hex digits"))?)))
        };
        map.into_iter().map(entry).collect::<Result<_, _>>().map(Self)
    }
}

/// A TPM's signed reading of its PCRs.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Quote {
    /// What the TPM signed.
    #[serde(flatten)]
    pub statement: Statement,
    /// The values whose hash it signed.
    pub pcrs: Pcrs,
}

impl Quote {
    /// The data that binds a quote to a verifier's nonce, the counter's value and a checkpoint.
    pub fn qualifying_data(nonce: &str, counter: Option<u64>, checkpoint: &str) -> [u8; 32] {
        let counter = counter.map(|value| value.to_string()).unwrap_or_default();
        Sha256::digest(format!("bailiff quote v1\n{nonce}\n{counter}\n{checkpoint}")).into()
    }
}
