//! Quotes: the boot measurements, bound to a checkpoint.

use std::collections::BTreeMap;

use openssl::sha::{Sha256, sha256};
use serde::{Deserialize, Serialize};

use crate::statement::QUOTE;
use crate::{Clock, Invalid, Public, Statement, wire};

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
        sha256(format!("bailiff quote v1\n{nonce}\n{counter}\n{checkpoint}").as_bytes())
    }

    /// Checks that `key` quoted exactly [`Quote::pcrs`] with this qualifying data.
    pub fn verify(&self, key: &Public, qualifying: &[u8]) -> Result<Clock, Invalid> {
        let (clock, mut reader) = self.statement.open(key, QUOTE, qualifying)?;
        let mut quoted = Vec::new();
        for _ in 0..reader.u32()? {
            let (bank, length) = (reader.u16()?, reader.u8()?);
            let bits = reader.take(length.into())?;
            let chosen = (0..bits.len() * 8).filter(|bit| bits[bit / 8] >> (bit % 8) & 1 == 1);
            quoted.extend(chosen.map(|index| (bank, index)));
        }
        let listed = self.pcrs.0.keys().map(|index| (wire::SHA256, usize::from(*index)));
        Invalid::unless(listed.eq(quoted), "the quote is of other PCRs than those listed")?;
        let mut digest = Sha256::new();
        for value in self.pcrs.0.values() {
            let mut bytes = [0; 32];
            hex::decode_to_slice(value, &mut bytes).map_err(|_| Invalid::new("a malformed PCR"))?;
            digest.update(&bytes);
        }
        let matches = reader.sized()? == digest.finish();
        Invalid::unless(matches, "the PCR values are not those that were quoted")?;
        reader.end().map(|()| clock)
    }
}
