//! One JSON object from standard input.

use std::io::Read;

use anyhow::{Context, Result, bail, ensure};
use serde_json::{Map, Value};

use bailiff_protocol::MAX_PAYLOAD_BYTES;

/// Fields are taken out as they are read, since a result can be megabytes long.
#[derive(Debug, Default)]
pub struct Payload(Map<String, Value>);

impl Payload {
    pub fn has(&self, key: &str) -> bool {
        self.0.contains_key(key)
    }

    pub fn take(&mut self, key: &str) -> Value {
        self.0.swap_remove(key).unwrap_or_default()
    }

    /// Ids may be numbers.
    pub fn text(&mut self, key: &str) -> Option<String> {
        match self.take(key) {
            Value::String(text) => Some(text).filter(|text| !text.is_empty()),
            Value::Number(number) => Some(number.to_string()),
            _ => None,
        }
    }

    pub fn required(&mut self, key: &str) -> Result<String> {
        self.text(key).with_context(|| format!("it has no `{key}`"))
    }

    pub fn object(&mut self, key: &str) -> Result<Value> {
        Some(self.take(key))
            .filter(Value::is_object)
            .with_context(|| format!("its `{key}` is not an object"))
    }

    pub fn part(&mut self, key: &str) -> Self {
        if let Value::Object(fields) = self.take(key) { Self(fields) } else { Self::default() }
    }
}

pub fn read() -> Result<Payload> {
    let mut bytes = Vec::new();
    std::io::stdin().take(MAX_PAYLOAD_BYTES as u64 + 1).read_to_end(&mut bytes)?;
    ensure!(bytes.len() <= MAX_PAYLOAD_BYTES, "it is larger than {} MiB", MAX_PAYLOAD_BYTES >> 20);
    parse(&bytes).map(Payload)
}

fn parse(bytes: &[u8]) -> Result<Map<String, Value>> {
    let text = String::from_utf8_lossy(bytes);
    let text = text.trim_start_matches('\u{feff}');
    match serde_json::from_str(text)
        .or_else(|_| serde_json::from_str(&without_lone_surrogates(text)))
        .context("it is not JSON")?
    {
        Value::Object(fields) => Ok(fields),
        _ => bail!("it is not a JSON object"),
    }
}

/// JavaScript cuts strings in the middle of a character, and writes the half that is left.
fn without_lone_surrogates(text: &str) -> String {
    let unit = |text: &str| u16::from_str_radix(text.strip_prefix("\\u")?.get(..4)?, 16).ok();
    let (mut mended, mut rest) = (String::with_capacity(text.len()), text);
    while let Some(start) = rest.find('\\') {
        mended.push_str(&rest[..start]);
        rest = &rest[start..];
        let (length, is_lone) = match unit(rest) {
            Some(0xd800..0xdc00) if matches!(unit(&rest[6..]), Some(0xdc00..0xe000)) => (12, false),
            Some(0xd800..0xe000) => (6, true),
            _ => (if rest.starts_with("\\\\") { 2 } else { 1 }, false),
        };
        mended.push_str(if is_lone { "\u{fffd}" } else { &rest[..length] });
        rest = &rest[length..];
    }
    mended + rest
}

#[cfg(test)]
mod tests {
    #[test]
    fn half_a_character_does_not_spoil_the_payload() {
        let fields = super::parse(br#"{"a": "x\ud83d \ud83d\ude80 \ude80 \\ud83d"}"#).unwrap();
        assert_eq!(fields["a"], "x\u{fffd} \u{1f680} \u{fffd} \\ud83d");
    }
}
