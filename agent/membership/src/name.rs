//! The names of hosts and collectors.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result, require};

const MAX_BYTES: usize = 128;

/// A host's or a collector's name. It is safe in a path, a NATS subject and a terminal.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct Name(String);

impl Name {
    /// The text.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl FromStr for Name {
    type Err = Error;

    /// Like a DNS name, it has no letter case.
    fn from_str(text: &str) -> Result<Self> {
        let name = text.trim().to_ascii_lowercase();
        let is_plain = |c: char| c.is_ascii_alphanumeric() || "-_.".contains(c);
        let starts_well = name.starts_with(|c: char| c.is_ascii_alphanumeric());
        require(
            starts_well && name.len() <= MAX_BYTES && name.chars().all(is_plain),
            "a name is up to 128 letters, digits, `-`, `_` and `.`, and starts with a letter or digit",
        )?;
        Ok(Self(name))
    }
}

impl TryFrom<String> for Name {
    type Error = Error;

    fn try_from(text: String) -> Result<Self> {
        text.parse()
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_cannot_leave_its_directory_or_subject() {
        assert_eq!(" Web-1.Example.test ".parse::<Name>().unwrap().as_str(), "web-1.example.test");
        for bad in ["", "..", ".a", "a/b", "a b", "a*", "a>", "a~b", "a\"", "é", &"a".repeat(129)]
        {
            assert!(bad.parse::<Name>().is_err(), "{bad}");
        }
    }
}
