//! One JSON object from standard input, read in place: a result can be megabytes long.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fmt;
use std::io::Read;

use anyhow::{Context, Result, ensure};
use bailiff_protocol::{MAX_PAYLOAD_BYTES, RawJson};
use serde::de::{Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};
use serde_json::Number;
use serde_json::value::RawValue;

use crate::outline::Outline;

/// For a payload's own fields. Parameters and results are not counted.
const MAX_FIELDS: usize = 1000;

/// A value that has yet to be looked into. One that is missing is null.
#[derive(Debug, Clone, Copy)]
pub struct Json<'a>(&'a RawValue);

impl<'a> Json<'a> {
    /// The value, if it is of this type.
    pub fn read<T: Deserialize<'a>>(self) -> Option<T> {
        T::deserialize(self.0).ok()
    }

    pub fn is_null(self) -> bool {
        self.0.get() == "null"
    }

    pub fn is_true(self) -> bool {
        self.0.get() == "true"
    }

    fn is_object(self) -> bool {
        self.0.get().starts_with('{')
    }

    /// A string that is not empty. Ids may be numbers.
    pub fn text(self) -> Option<String> {
        let text = self.read().or_else(|| self.read().map(|number: Number| number.to_string()));
        text.filter(|text| !text.is_empty())
    }

    /// One field of an object. Each call reads through all of it.
    pub fn field(self, key: &str) -> Self {
        let mut found = RawValue::NULL;
        self.each_field(|name, value| found = if name == key { value } else { found });
        Self(found)
    }

    fn each_field(self, take: impl FnMut(String, &'a RawValue)) {
        // What is not an object has no fields.
        let _ = self.is_object().then(|| self.0.deserialize_map(EachField(take)));
    }

    /// Goes through a list. Anything else has no items.
    pub fn each_item(self, take: impl FnMut(Self)) {
        let _ = self.0.deserialize_seq(EachItem(take));
    }

    pub fn outline(self) -> Result<Outline> {
        Outline::of(self.0).context("its parameters cannot be read")
    }

    pub fn to_raw(self) -> Result<RawJson> {
        Ok(self.0.to_owned().try_into()?)
    }
}

impl<'a> Deserialize<'a> for Json<'a> {
    fn deserialize<D: Deserializer<'a>>(deserializer: D) -> Result<Self, D::Error> {
        Deserialize::deserialize(deserializer).map(Self)
    }
}

struct EachField<F>(F);

impl<'a, F: FnMut(String, &'a RawValue)> Visitor<'a> for EachField<F> {
    type Value = ();

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("an object")
    }

    fn visit_map<A: MapAccess<'a>>(mut self, mut fields: A) -> Result<(), A::Error> {
        while let Some((name, value)) = fields.next_entry()? {
            (self.0)(name, value);
        }
        Ok(())
    }
}

struct EachItem<F>(F);

impl<'a, F: FnMut(Json<'a>)> Visitor<'a> for EachItem<F> {
    type Value = ();

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("a list")
    }

    fn visit_seq<A: SeqAccess<'a>>(mut self, mut items: A) -> Result<(), A::Error> {
        while let Some(item) = items.next_element()? {
            (self.0)(item);
        }
        Ok(())
    }
}

/// An object's fields by name.
#[derive(Debug)]
pub struct Payload<'a>(BTreeMap<String, &'a RawValue>);

impl<'a> Payload<'a> {
    pub fn parse(text: &'a str) -> Result<Self> {
        let whole: Json = serde_json::from_str(text).context("it is not JSON")?;
        ensure!(whole.is_object(), "it is not a JSON object");
        Self::of(whole)
    }

    fn of(object: Json<'a>) -> Result<Self> {
        let mut fields = BTreeMap::new();
        object.each_field(|name, value| {
            if fields.len() <= MAX_FIELDS {
                fields.insert(name, value);
            }
        });
        ensure!(fields.len() <= MAX_FIELDS, "it has more than {MAX_FIELDS} fields");
        Ok(Self(fields))
    }

    pub fn has(&self, key: &str) -> bool {
        self.0.contains_key(key)
    }

    pub fn get(&self, key: &str) -> Json<'a> {
        Json(self.0.get(key).unwrap_or(&RawValue::NULL))
    }

    pub fn text(&self, key: &str) -> Option<String> {
        self.get(key).text()
    }

    pub fn required(&self, key: &str) -> Result<String> {
        self.text(key).with_context(|| format!("it has no `{key}`"))
    }

    /// A call's parameters, for the daemon, with their outline left in `outline`.
    pub fn params(&self, key: &str, outline: &mut Outline) -> Result<RawJson> {
        let params = self.get(key);
        ensure!(params.is_object(), "its `{key}` is not an object");
        *outline = params.outline()?;
        params.to_raw()
    }

    pub fn part(&self, key: &str) -> Result<Self> {
        Self::of(self.get(key))
    }
}

pub fn read() -> Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(8 << 10);
    std::io::stdin().take(MAX_PAYLOAD_BYTES as u64 + 1).read_to_end(&mut bytes)?;
    ensure!(bytes.len() <= MAX_PAYLOAD_BYTES, "it is larger than {} MiB", MAX_PAYLOAD_BYTES >> 20);
    Ok(bytes)
}

/// The payload as text in which every character is whole.
pub fn mended(bytes: &[u8]) -> Cow<'_, str> {
    let text = String::from_utf8_lossy(bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes));
    let has_surrogates = text.contains("\\ud") || text.contains("\\uD");
    if has_surrogates { without_lone_surrogates(&text).into() } else { text }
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
    use super::*;

    #[test]
    fn half_a_character_does_not_spoil_the_payload() {
        let text = mended(br#"{"a": "x\ud83d \ud83d\ude80 \ude80 \\ud83d"}"#);
        let payload = Payload::parse(&text).unwrap();
        assert_eq!(payload.text("a").unwrap(), "x\u{fffd} \u{1f680} \u{fffd} \\ud83d");
    }

    #[test]
    fn the_last_of_two_fields_counts_as_in_javascript() {
        let payload = Payload::parse(r#"{"a": 1, "\u0061": { "b": 2, "b" : true }}"#).unwrap();
        assert!(payload.get("a").field("b").is_true());
        assert!(payload.get("a").field("b").field("c").is_null());
    }
}
