//! The outcome of the last `audit patrol`, which is kept in the state directory.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

const FORMAT: u32 = 1;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    Intact,
    NotIntact,
    Unchecked,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Verification {
    pub time: Timestamp,
    pub verdict: Verdict,
    /// One sentence for a person.
    pub message: String,
}

fn file(state: &Path) -> PathBuf {
    state.join("patrol.json")
}

impl Verification {
    pub fn now(verdict: Verdict, message: String) -> Self {
        Self { time: Timestamp::now(), verdict, message }
    }

    /// The name of the alert that it calls for.
    pub fn alert(&self) -> Option<&'static str> {
        match self.verdict {
            Verdict::Intact => None,
            Verdict::NotIntact => Some("ledger_not_intact"),
            Verdict::Unchecked => Some("ledger_unchecked"),
        }
    }

    pub fn write(&self, state: &Path) -> Result<()> {
        let mut fields = json!(self);
        fields["format"] = FORMAT.into();
        bailiff_ledger::file::replace(&file(state), format!("{fields}\n").as_bytes(), 0o600)
            .with_context(|| format!("cannot write {}", file(state).display()))
    }

    /// A file that cannot be read counts as a patrol that could not check.
    pub fn read(state: &Path) -> Option<Self> {
        let read = || -> Result<Option<Self>> {
            let fields: Value = match std::fs::read(file(state)) {
                Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
                bytes => serde_json::from_slice(&bytes?)?,
            };
            let format = &fields["format"];
            ensure!(*format == FORMAT, "it has format {format}, and this release reads {FORMAT}");
            Ok(Some(serde_json::from_value(fields)?))
        };
        read().unwrap_or_else(|error| {
            let message = format!("cannot read {}: {error}", file(state).display());
            Some(Self::now(Verdict::Unchecked, message))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn format_1_is_read_and_nothing_else_passes_for_intact() {
        let state = tempfile::tempdir().unwrap();
        assert_eq!(Verification::read(state.path()), None);
        let stored =
            r#"{"time":"2026-01-31T04:00:00Z","verdict":"intact","message":"m","format":1}"#;
        let read = |text: &str| {
            std::fs::write(file(state.path()), text).unwrap();
            Verification::read(state.path()).unwrap()
        };
        let intact = read(stored);
        assert_eq!((intact.verdict, intact.alert()), (Verdict::Intact, None));
        intact.write(state.path()).unwrap();
        assert_eq!(std::fs::read_to_string(file(state.path())).unwrap().trim_end(), stored);
        for text in [&stored.replace(":1}", ":2}"), &stored[..30], ""] {
            assert_eq!(read(text).alert(), Some("ledger_unchecked"), "{text}");
        }
    }
}
