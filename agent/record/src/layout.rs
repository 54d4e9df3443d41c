//! Reading and writing a JSON object's members by name, without losing any or their order.

use std::borrow::Cow;
use std::fmt;

use serde::Deserialize;
use serde::de::{Deserializer, MapAccess, Visitor};
use serde::ser::SerializeMap;
use serde_json::value::RawValue;

use crate::value::Json;

/// Typed fields that are stored as members of one object.
pub trait Members {
    /// Fills the field of that name, if there is one that is still empty and `json` fits it.
    fn fill(&mut self, name: &str, json: &RawValue) -> Option<&'static str>;

    /// Writes the field of that name, if it is present.
    fn write_one<M: SerializeMap>(&self, name: &str, map: &mut M) -> Result<(), M::Error>;

    /// Writes the fields that are present and `is_wanted`, in the order of their declaration.
    fn write_all<M: SerializeMap>(
        &self,
        is_wanted: &impl Fn(&str) -> bool,
        map: &mut M,
    ) -> Result<(), M::Error>;
}

/// What a stored object had besides its typed fields: their order, and every other member.
#[derive(Clone, Debug, Default)]
pub struct Layout(Vec<Slot>);

#[derive(Clone, Debug)]
enum Slot {
    Typed(&'static str),
    Other(Box<(String, Json)>),
}

impl Slot {
    fn name(&self) -> &str {
        match self {
            Self::Typed(name) => name,
            Self::Other(other) => &other.0,
        }
    }
}

impl Layout {
    /// Fills `fields` from `object`, and keeps what they do not take.
    pub(crate) fn read(object: &Object<'_>, fields: &mut impl Members) -> Self {
        let slot = |(Name(name), json): &(Name<'_>, &RawValue)| match fields.fill(name, json) {
            Some(name) => Slot::Typed(name),
            None => Slot::Other(Box::new((name.to_string(), Json::stored(json)))),
        };
        Self(object.0.iter().map(slot).collect())
    }

    /// Writes what was read in its order, and then the fields that have been set since.
    pub(crate) fn write<M: SerializeMap>(
        &self,
        fields: &impl Members,
        map: &mut M,
    ) -> Result<(), M::Error> {
        for slot in &self.0 {
            match slot {
                Slot::Typed(name) => fields.write_one(name, map)?,
                Slot::Other(other) => map.serialize_entry(&other.0, &other.1)?,
            }
        }
        fields.write_all(&|name| self.0.iter().all(|slot| slot.name() != name), map)
    }

    /// The members that no field holds: unknown ones, and those of an unexpected type.
    pub fn others(&self) -> impl Iterator<Item = (&str, &Json)> {
        self.0.iter().filter_map(|slot| match slot {
            Slot::Typed(_) => None,
            Slot::Other(other) => Some((&*other.0, &other.1)),
        })
    }

    /// The one of [`Layout::others`] that has this name.
    pub fn other(&self, name: &str) -> Option<&Json> {
        self.others().find(|(other, _)| *other == name).map(|(_, json)| json)
    }
}

/// Order does not make two records differ.
impl PartialEq for Layout {
    fn eq(&self, other: &Self) -> bool {
        self.others().eq(other.others())
    }
}

/// An object's members, still as text.
pub struct Object<'a>(Vec<(Name<'a>, &'a RawValue)>);

#[derive(Deserialize)]
struct Name<'a>(#[serde(borrow)] Cow<'a, str>);

impl<'a> Object<'a> {
    pub fn parse(text: &'a str) -> serde_json::Result<Self> {
        let mut deserializer = serde_json::Deserializer::from_str(text);
        let object = deserializer.deserialize_map(ObjectVisitor)?;
        deserializer.end().map(|()| object)
    }

    pub fn get(&self, wanted: &str) -> Option<&'a RawValue> {
        self.0.iter().find(|(Name(name), _)| name == wanted).map(|(_, json)| *json)
    }
}

struct ObjectVisitor;

impl<'de> Visitor<'de> for ObjectVisitor {
    type Value = Object<'de>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a JSON object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        let mut members = Vec::with_capacity(24);
        while let Some(member) = map.next_entry()? {
            members.push(member);
        }
        Ok(Object(members))
    }
}

/// Declares a struct whose fields are stored under their own names, in this order.
macro_rules! members {
    ($(#[$doc:meta])* $type:ident { $($(#[$field_doc:meta])* $field:ident: $of:ty,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Debug, Default, PartialEq)]
        #[allow(missing_docs, reason = "docs/records.md describes each member")]
        pub struct $type { $($(#[$field_doc])* pub $field: $of,)* }

        $crate::layout::stored_by_name!($type: $($field)*);
    };
}

/// As [`members`], for an object that is itself the value of a member.
macro_rules! nested {
    ($(#[$doc:meta])* $type:ident { $($(#[$field_doc:meta])* $field:ident: $of:ty,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Debug, Default, PartialEq)]
        #[allow(missing_docs, reason = "docs/records.md describes each member")]
        pub struct $type {
            $($(#[$field_doc])* pub $field: $of,)*
            pub layout: $crate::Layout,
        }

        $crate::layout::stored_by_name!($type: $($field)*);

        impl $crate::value::Exact for $type {
            fn read(json: &serde_json::value::RawValue) -> Option<Self> {
                let (object, mut own) = ($crate::layout::Object::parse(json.get()).ok()?, Self::default());
                own.layout = $crate::Layout::read(&object, &mut own);
                Some(own)
            }
        }

        impl serde::Serialize for $type {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                let mut map = serializer.serialize_map(None)?;
                self.layout.write(self, &mut map)?;
                serde::ser::SerializeMap::end(map)
            }
        }
    };
}

/// Implements [`Members`] for these fields of a struct.
macro_rules! stored_by_name {
    ($type:ident: $($field:ident)*) => {
        impl $crate::layout::Members for $type {
            fn fill(&mut self, name: &str, json: &serde_json::value::RawValue) -> Option<&'static str> {
                use $crate::value::Field;
                match name {
                    $(stringify!($field) if !self.$field.is_present() => {
                        Field::fill(&mut self.$field, json).then_some(stringify!($field))
                    })*
                    _ => None,
                }
            }

            fn write_one<M: serde::ser::SerializeMap>(&self, name: &str, map: &mut M) -> Result<(), M::Error> {
                use $crate::value::Field;
                match name {
                    $(stringify!($field) if self.$field.is_present() => map.serialize_entry(name, &self.$field),)*
                    _ => Ok(()),
                }
            }

            fn write_all<M: serde::ser::SerializeMap>(
                &self,
                is_wanted: &impl Fn(&str) -> bool,
                map: &mut M,
            ) -> Result<(), M::Error> {
                use $crate::value::Field;
                $(if self.$field.is_present() && is_wanted(stringify!($field)) {
                    map.serialize_entry(stringify!($field), &self.$field)?;
                })*
                Ok(())
            }
        }
    };
}

pub(crate) use {members, nested, stored_by_name};
