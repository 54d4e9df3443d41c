//! The types that a member can have, and how each is read from its stored text.

use jiff::Timestamp;
use serde::de::DeserializeOwned;
use serde::{Serialize, Serializer};
use serde_json::value::RawValue;
use serde_json::{Number, Value};

/// A value that is written back as it was read.
pub trait Exact: Serialize + Sized {
    /// `None` if `json` is of another type.
    fn read(json: &RawValue) -> Option<Self>;
}

/// A field of a record, which may be left out.
pub trait Field: Serialize {
    /// Takes `json` as its value, unless that is of another type or would then be left out.
    fn fill(&mut self, json: &RawValue) -> bool;
    fn is_present(&self) -> bool;
}

impl<T: Exact> Field for Option<T> {
    fn fill(&mut self, json: &RawValue) -> bool {
        *self = T::read(json);
        self.is_some()
    }

    fn is_present(&self) -> bool {
        self.is_some()
    }
}

/// A flag, which is stored only if it is set.
impl Field for bool {
    fn fill(&mut self, json: &RawValue) -> bool {
        *self = json.get() == "true";
        *self
    }

    fn is_present(&self) -> bool {
        *self
    }
}

/// A list that is stored only if it has items.
impl Field for Vec<String> {
    fn fill(&mut self, json: &RawValue) -> bool {
        *self = Self::read(json).unwrap_or_default();
        self.is_present()
    }

    fn is_present(&self) -> bool {
        !self.is_empty()
    }
}

/// The text of a JSON string that has no escapes, as most have not.
pub fn plain_text(json: &RawValue) -> Option<&str> {
    json.get().strip_prefix('"')?.strip_suffix('"').filter(|text| !text.contains('\\'))
}

impl Exact for String {
    fn read(json: &RawValue) -> Option<Self> {
        plain_text(json).map(str::to_owned).or_else(|| serde_json::from_str(json.get()).ok())
    }
}

impl Exact for Vec<String> {
    fn read(json: &RawValue) -> Option<Self> {
        serde_json::from_str(json.get()).ok()
    }
}

/// For a member that is stored as null when it has no value.
impl<T: Exact> Exact for Option<T> {
    fn read(json: &RawValue) -> Option<Self> {
        if json.get() == "null" { Some(None) } else { T::read(json).map(Some) }
    }
}

impl<T: Exact> Exact for Box<T> {
    fn read(json: &RawValue) -> Option<Self> {
        T::read(json).map(Self::new)
    }
}

macro_rules! parsed_as_in_rust {
    ($($type:ty),*) => {$(
        impl Exact for $type {
            fn read(json: &RawValue) -> Option<Self> {
                json.get().parse().ok()
            }
        }
    )*};
}
parsed_as_in_rust!(bool, u32, u64, i32, i64);

/// A number that keeps to being whole or not.
impl Exact for Number {
    fn read(json: &RawValue) -> Option<Self> {
        // serde_json's own parser can be off in a fraction's last digit.
        let fraction = || Self::from_f64(json.get().parse().ok()?);
        let number = u64::read(json).map(Self::from).or_else(|| i64::read(json).map(Self::from));
        number.or_else(fraction).filter(|number| number.to_string() == json.get())
    }
}

impl Exact for Timestamp {
    fn read(json: &RawValue) -> Option<Self> {
        let text = plain_text(json)?;
        text.parse().ok().filter(|time: &Self| time.to_string() == text)
    }
}

/// A member whose type belongs to another crate, such as an allowance or a TPM's quote.
#[derive(Clone, Debug)]
pub struct Json(Form);

#[derive(Clone, Debug)]
enum Form {
    Made(Value),
    Stored(Box<RawValue>),
}

impl Json {
    /// `None` for what would be null, since that is left out.
    pub fn of(value: &impl Serialize) -> Option<Self> {
        let value = serde_json::to_value(value).ok().filter(|value| !value.is_null())?;
        Some(Self(Form::Made(value)))
    }

    pub(crate) fn stored(json: &RawValue) -> Self {
        Self(Form::Stored(json.to_owned()))
    }

    /// `None` if it is not a `T`.
    pub fn parse<T: DeserializeOwned>(&self) -> Option<T> {
        match &self.0 {
            Form::Made(value) => T::deserialize(value).ok(),
            Form::Stored(json) => serde_json::from_str(json.get()).ok(),
        }
    }
}

impl PartialEq for Json {
    fn eq(&self, other: &Self) -> bool {
        serde_json::to_string(self).ok() == serde_json::to_string(other).ok()
    }
}

impl Serialize for Json {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match &self.0 {
            Form::Made(value) => value.serialize(serializer),
            Form::Stored(json) => json.serialize(serializer),
        }
    }
}

impl Exact for Json {
    fn read(json: &RawValue) -> Option<Self> {
        (json.get() != "null").then(|| Self::stored(json))
    }
}

/// The word as which another crate's enum is stored, such as a role or a back end.
pub fn word(value: &impl Serialize) -> Option<String> {
    serde_json::from_value(serde_json::to_value(value).ok()?).ok()
}
