//! A credential's value.

use std::fmt;

use serde::{Deserialize, Serialize};

pub const MAX_SECRET_BYTES: usize = 8192;
/// A shorter one would turn up by chance in responses, which are searched for it.
const MIN_SECRET_BYTES: usize = 6;

/// Text that fits in a header. It has no `Display`, and its `Debug` shows nothing.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct Secret(String);

impl Secret {
    /// Reads it as people save it: in any usual encoding, and with any space around it. An error
    /// follows "its content", and quotes none of it.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, String> {
        let decoded = bailiff_policy::Source::from_bytes("", bytes);
        Self::try_from(decoded.map_err(|_| "is not text")?.text.trim().to_owned())
    }

    pub fn expose(&self) -> &str {
        &self.0
    }
}

impl TryFrom<String> for Secret {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        Err(if text.is_empty() {
            "is empty".to_owned()
        } else if text.contains(['\n', '\r']) {
            "has more than one line, and must be the secret alone".to_owned()
        } else if !text.bytes().all(|byte| byte == b' ' || byte.is_ascii_graphic()) {
            "has a character that cannot stand in an HTTP header".to_owned()
        } else if !(MIN_SECRET_BYTES..=MAX_SECRET_BYTES).contains(&text.len()) {
            format!("must be {MIN_SECRET_BYTES} to {MAX_SECRET_BYTES} bytes long")
        } else if text.starts_with(crate::PLACEHOLDER) {
            "is a placeholder, and not a secret".to_owned()
        } else {
            return Ok(Self(text));
        })
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Secret")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_as_people_save_it_gives_the_same_secret() {
        let wide = "\u{feff}made-up\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
        for bytes in [b"made-up".to_vec(), "\u{feff} made-up \r\n\r\n".into(), wide] {
            assert_eq!(Secret::from_bytes(&bytes).unwrap().expose(), "made-up");
        }
    }

    #[test]
    fn a_fault_is_named_without_the_content() {
        for (text, cause) in [
            ("\n", "is empty"),
            ("# note\nmade-up", "more than one line"),
            ("made\u{7}up", "HTTP header"),
            ("made", "6 to 8192"),
            ("masked-by-bailiff-npm", "placeholder"),
        ] {
            let error = Secret::from_bytes(text.as_bytes()).unwrap_err();
            assert!(error.contains(cause) && !error.contains("made"), "{error}");
        }
    }
}
