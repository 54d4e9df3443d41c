//! A tree of a call's parameters that stays small however many numbers they hold.
//!
//! The hook needs only their text, to find the paths among it. The daemon gets them whole.

use std::fmt;

use serde::de::{DeserializeSeed, Deserializer, Error, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;
use serde_json::{Map, Value};

/// After so many values, lists lose their numbers, booleans and nulls.
const WHOLE_VALUES: usize = 50_000;
/// Nothing else can be left out, for a path that the hook has not followed could be a link.
const MAX_VALUES: usize = 200_000;

#[derive(Debug, Clone, Default)]
pub struct Outline {
    pub value: Value,
    /// Whether anything was left out.
    pub is_partial: bool,
}

impl Outline {
    pub fn of(raw: &RawValue) -> serde_json::Result<Self> {
        let mut builder = Builder::default();
        let value = (&mut builder).deserialize(raw)?;
        Ok(Self { value, is_partial: builder.is_partial })
    }
}

#[derive(Default)]
struct Builder {
    kept: usize,
    is_partial: bool,
}

impl Builder {
    fn keep<E: Error>(&mut self, value: Value) -> Result<Value, E> {
        self.kept += 1;
        match self.kept > MAX_VALUES {
            true => Err(E::custom(format_args!("there are more than {MAX_VALUES} values"))),
            false => Ok(value),
        }
    }
}

impl<'de> DeserializeSeed<'de> for &mut Builder {
    type Value = Value;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<Value, D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for &mut Builder {
    type Value = Value;

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("JSON")
    }

    fn visit_unit<E: Error>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_bool<E: Error>(self, value: bool) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_i64<E: Error>(self, value: i64) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_u64<E: Error>(self, value: u64) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_f64<E: Error>(self, value: f64) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_str<E: Error>(self, value: &str) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Value, A::Error> {
        let mut list = Vec::new();
        while let Some(item) = items.next_element_seed(&mut *self)? {
            let has_no_text = matches!(item, Value::Null | Value::Bool(_) | Value::Number(_));
            if has_no_text && self.kept >= WHOLE_VALUES {
                self.is_partial = true;
            } else {
                list.push(self.keep(item)?);
            }
        }
        list.shrink_to_fit();
        Ok(list.into())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut fields: A) -> Result<Value, A::Error> {
        let mut object = Map::new();
        while let Some(key) = fields.next_key()? {
            let value = fields.next_value_seed(&mut *self)?;
            object.insert(key, self.keep(value)?);
        }
        Ok(object.into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn outline(text: &str) -> serde_json::Result<Outline> {
        Outline::of(serde_json::from_str(text)?)
    }

    #[test]
    fn ordinary_parameters_are_whole() {
        let text = r#"{"a": [1, -2, 0.5, null, true, "\n"], "b": {"c": 1, "c": 2}}"#;
        let Outline { value, is_partial } = outline(text).unwrap();
        assert_eq!((value, is_partial), (serde_json::from_str(text).unwrap(), false));
    }

    #[test]
    fn padding_never_hides_a_path() {
        let padded =
            |with: &str| outline(&format!(r#"{{"paths": [{}"x"]}}"#, with.repeat(300_000)));
        let Outline { value, is_partial } = padded("0,").unwrap();
        assert!(is_partial && value["paths"][WHOLE_VALUES] == "x");
        assert!(padded("{},").unwrap_err().to_string().contains("more than 200000 values"));
    }
}
