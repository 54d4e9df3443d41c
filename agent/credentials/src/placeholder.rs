//! What a session has in a secret's place.
//!
//! It is no secret itself, and the same in every session. The kernel says who sent a request.

use std::fmt;
use std::str::FromStr;

use bailiff_inspect::PLACEHOLDER;

use crate::credential::Credential;

/// The name of its credential, which follows [`PLACEHOLDER`]. Without one, as in a masked file or
/// variable, it stands for any that fits the request.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Placeholder(pub Option<String>);

crate::stored_as_text!(Placeholder);

impl FromStr for Placeholder {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let rest = text.strip_prefix(PLACEHOLDER);
        match rest.and_then(|rest| rest.strip_prefix('-')) {
            Some(name) if Credential::is_name(name) => Ok(Self(Some(name.to_owned()))),
            _ if rest == Some("") => Ok(Self(None)),
            _ => Err("expected a placeholder"),
        }
    }
}

impl fmt::Display for Placeholder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(PLACEHOLDER)?;
        self.0.iter().try_for_each(|name| write!(f, "-{name}"))
    }
}
