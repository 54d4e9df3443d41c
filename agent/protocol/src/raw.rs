//! JSON that is passed on as text.

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

/// One JSON value, kept as text on one line. As a tree it could take a hundred times the memory.
///
/// Only its syntax has been checked: not its depth, nor how many values it has.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(try_from = "Box<RawValue>")]
pub struct RawJson(Box<RawValue>);

impl RawJson {
    pub fn of(value: &impl Serialize) -> serde_json::Result<Self> {
        serde_json::value::to_raw_value(value)?.try_into()
    }

    pub fn get(&self) -> &str {
        self.0.get()
    }

    pub fn parse<'a, T: Deserialize<'a>>(&'a self) -> serde_json::Result<T> {
        serde_json::from_str(self.get())
    }
}

impl TryFrom<Box<RawValue>> for RawJson {
    type Error = serde_json::Error;

    /// A line break would end the message. In valid JSON it can only stand between tokens.
    fn try_from(raw: Box<RawValue>) -> serde_json::Result<Self> {
        match raw.get().contains('\n') {
            true => RawValue::from_string(raw.get().replace('\n', "")).map(Self),
            false => Ok(Self(raw)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_is_written_on_one_line_and_means_the_same() {
        let raw: RawJson = serde_json::from_str("{\n\"a\": [1,\n\"x\\ny\"]}").unwrap();
        assert_eq!(serde_json::to_string(&raw).unwrap(), r#"{"a": [1,"x\ny"]}"#);
        assert_eq!(RawJson::default().get(), "null");
    }
}
