//! A host's fresh answer to a verifier's nonce.

use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::{Bytes, Identity, Invalid, Quote};

/// Text of the verifier's choosing, which shows that an answer was made after it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct Nonce(String);

impl Nonce {
    /// The text.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl TryFrom<String> for Nonce {
    type Error = Invalid;

    fn try_from(text: String) -> Result<Self, Invalid> {
        let fits = (1..=256).contains(&text.len()) && text.bytes().all(|b| b.is_ascii_graphic());
        let rule = "a nonce is 1 to 256 printable ASCII characters, with no space";
        Invalid::unless(fits, rule).map(|()| Self(text))
    }
}

impl FromStr for Nonce {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        text.to_owned().try_into()
    }
}

/// The ledger's head and the boot state, quoted together with a nonce.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Attestation {
    /// Who answers.
    pub identity: Identity,
    /// The verifier's.
    pub nonce: Nonce,
    /// The ledger's newest signed note.
    pub checkpoint: String,
    /// The rollback counter, as the host read it just before the checkpoint.
    pub counter: Option<u64>,
    /// Over all three.
    pub quote: Quote,
    /// The secret of the verifier's challenge, if one was given.
    pub answer: Option<Bytes>,
}

impl Attestation {
    /// The number of records that its checkpoint covers.
    pub fn records(&self) -> Option<u64> {
        self.checkpoint.lines().nth(1)?.parse().ok()
    }
}
