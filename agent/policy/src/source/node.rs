//! A YAML or JSON tree that remembers where each value stands and forgives how it was typed.

use serde::de::{Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};
use serde_saphyr::{Location, Spanned};

use super::{Error, syntax};
use crate::misread;

/// One value of a file.
#[derive(Debug, Clone)]
pub struct Node {
    value: Value,
    place: (u64, u64),
}

#[derive(Debug, Clone)]
enum Value {
    Null,
    Scalar(String),
    /// A number or a boolean, as opposed to text that spells one.
    Literal(String),
    List(Vec<Node>),
    Map(Vec<(Node, Node)>),
}

/// The entries of a mapping whose keys are all known.
pub struct Fields<'a>(Vec<(&'a str, &'a Node)>);

impl<'a> Fields<'a> {
    /// The value of `key`, if it is given.
    pub fn get(&self, key: &str) -> Option<&'a Node> {
        self.0.iter().find(|(name, _)| is_same_key(name, key)).map(|(_, node)| *node)
    }

    /// What `read` makes of the value of `key`, if it is given.
    pub fn read<T>(
        &self,
        key: &str,
        read: impl FnOnce(&'a Node) -> Result<T, Error>,
    ) -> Result<Option<T>, Error> {
        self.get(key).map(read).transpose()
    }

    /// What `item` makes of each item of the list `key`, if it is given.
    pub fn list<T>(
        &self,
        key: &str,
        item: impl Fn(&Node) -> Result<T, Error>,
    ) -> Result<Option<Vec<T>>, Error> {
        self.read(key, |node| node.items().iter().map(item).collect())
    }
}

impl Node {
    /// Reads a whole file.
    pub fn parse(text: &str) -> Result<Self, Error> {
        // Without strict booleans the program `yes` would be read as `true`.
        let options = serde_saphyr::options! { strict_booleans: true };
        serde_saphyr::from_str_with_options(text, options)
            .map_err(|fault| syntax::explain(&fault, text))
    }

    /// Its line, from 1.
    pub fn line(&self) -> u64 {
        self.place.0
    }

    /// A fault at its place.
    pub fn error(&self, message: impl Into<String>) -> Error {
        Error { place: Some(self.place), ..Error::new(message) }
    }

    /// Whether it was left empty.
    pub fn is_null(&self) -> bool {
        matches!(self.value, Value::Null)
    }

    /// Whether it is a mapping.
    pub fn is_mapping(&self) -> bool {
        matches!(self.value, Value::Map(_))
    }

    /// Its keys and values, if it is a mapping. `key` is the key that it stands under.
    pub fn entries(&self, key: &str) -> Result<&[(Node, Node)], Error> {
        self.mapping()
            .ok_or_else(|| self.error(format!("`{key}` must be a mapping of keys to values")))
    }

    fn mapping(&self) -> Option<&[(Node, Node)]> {
        match &self.value {
            Value::Map(entries) => Some(entries),
            Value::Null => Some(&[]),
            _ => None,
        }
    }

    /// Its entries, if it is a mapping of `known` keys only. `what` names it in errors.
    pub fn fields<'a>(&'a self, what: &str, known: &[&str]) -> Result<Fields<'a>, Error> {
        let unfit = || self.error(format!("{what} must be a mapping of keys to values"));
        let mut fields = Fields(Vec::new());
        for (key, value) in self.mapping().ok_or_else(unfit)? {
            let name = key.text()?;
            if syntax::is_comment(name) {
                return Err(key.error(syntax::COMMENT));
            } else if !known.iter().any(|known| is_same_key(known, name)) {
                let mut hint = suggestion(name, known.iter().copied());
                // In `{tools: Bash, Write}` the comma ends the value.
                let follows_on_line = fields.0.last().is_some_and(|(_, v)| v.line() == key.line());
                if let Some(cause) = misread::of_any(name) {
                    hint = cause.to_owned();
                } else if value.is_null() && follows_on_line {
                    hint = format!("a list needs brackets, as in `[a, b]`; or else {hint}");
                }
                return Err(key.error(format!("unknown key `{name}` in {what}; {hint}")));
            } else if fields.get(name).is_some() {
                return Err(key.error(format!("duplicate key `{name}` in {what}")));
            }
            fields.0.push((name, value));
        }
        Ok(fields)
    }

    /// A name: printable text without the space around it.
    pub fn word(&self) -> Result<String, Error> {
        let word = self.text()?.trim();
        if word.is_empty() || word.contains(char::is_control) {
            return Err(self.error("a name must be printable text"));
        }
        Ok(word.to_owned())
    }

    /// What `read` makes of its text, which is an item of `key`.
    pub(crate) fn pattern<T>(
        &self,
        key: &str,
        read: impl FnOnce(&str) -> Result<T, String>,
    ) -> Result<T, Error> {
        let text = self.text()?.trim();
        read(text).map_err(|cause| {
            let cause = misread::of_refused(text).unwrap_or(&cause);
            self.error(format!("`{text}` in `{key}`: {cause}"))
        })
    }

    /// The same as JSON, with its types as they were written.
    pub fn to_json(&self) -> Result<serde_json::Value, Error> {
        let entry = |(key, value): &(Node, Node)| Ok((key.text()?.to_owned(), value.to_json()?));
        match &self.value {
            Value::Null => Ok(serde_json::Value::Null),
            Value::Scalar(text) => Ok(text.as_str().into()),
            Value::Literal(text) => {
                text.parse().map_err(|_| self.error(format!("JSON has no number `{text}`")))
            }
            Value::List(items) => items.iter().map(Self::to_json).collect(),
            Value::Map(entries) => entries.iter().map(entry).collect(),
        }
    }

    /// A list's items. One value where a list is expected is a list of one.
    pub fn items(&self) -> &[Node] {
        match &self.value {
            Value::List(items) => items,
            Value::Null => &[],
            _ => std::slice::from_ref(self),
        }
    }

    /// Its text, if it is one value.
    pub fn text(&self) -> Result<&str, Error> {
        match &self.value {
            Value::Scalar(text) | Value::Literal(text) => Ok(text),
            Value::Null => Err(self.error(
                "a value is missing here (a lone `~` needs quotes, as does a leading `!` or `#`)",
            )),
            _ => Err(self.error("expected one value here, not a list or mapping")),
        }
    }

    /// A whole number, quoted or not.
    pub fn integer(&self) -> Result<i64, Error> {
        let text = self.text()?;
        text.trim().parse().map_err(|_| self.error(format!("`{text}` is not a whole number")))
    }

    /// `true`, `yes` or `on`, or their opposites.
    pub fn boolean(&self) -> Result<bool, Error> {
        let (yes, no) = (["true", "yes", "on"], ["false", "no", "off"]);
        self.keyword(&[yes.map(|word| (word, true)), no.map(|word| (word, false))].concat())
    }

    /// The value for its word among `names`, in any letter case.
    pub fn keyword<T: Copy>(&self, names: &[(&str, T)]) -> Result<T, Error> {
        find_keyword(self.text()?, names).map_err(|cause| self.error(cause))
    }
}

pub(crate) fn find_keyword<T: Copy>(text: &str, names: &[(&str, T)]) -> Result<T, String> {
    let text = text.trim();
    let found = names.iter().find(|(name, _)| is_same_key(name, text));
    found.map(|(_, value)| *value).ok_or_else(|| {
        let hint = suggestion(text, names.iter().map(|(name, _)| *name));
        format!("unknown value `{text}`; {}", misread::of_refused(text).unwrap_or(&hint))
    })
}

/// `deny_tools`, `denyTools` and `Deny-Tools` are one word: each predecessor spelt it its own way.
pub(crate) fn is_same_key(one: &str, other: &str) -> bool {
    fn letters(key: &str) -> impl Iterator<Item = u8> {
        key.bytes().filter(|byte| !b"_-".contains(byte)).map(|byte| byte.to_ascii_lowercase())
    }
    letters(one).eq(letters(other))
}

/// Names the nearest known word, or all of them if none is near.
pub fn suggestion<'a>(word: &str, known: impl Iterator<Item = &'a str> + Clone) -> String {
    let word: String = word.to_lowercase().chars().take(64).collect();
    let distance = |name: &str| strsim::damerau_levenshtein(&word, &name.to_lowercase());
    match known.clone().min_by_key(|name| distance(name)) {
        Some(near) if distance(near) <= 1 + near.len() / 4 => format!("did you mean `{near}`?"),
        Some(_) => format!("expected one of: {}", known.collect::<Vec<_>>().join(", ")),
        None => "there is none to choose from".to_owned(),
    }
}

pub(super) fn place(location: Location) -> (u64, u64) {
    (location.line().max(1), location.column().max(1))
}

impl<'de> Deserialize<'de> for Node {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let spanned = Spanned::<Value>::deserialize(deserializer)?;
        Ok(Self { value: spanned.value, place: place(spanned.referenced) })
    }
}

impl<'de> Deserialize<'de> for Value {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(AnyValue)
    }
}

struct AnyValue;

macro_rules! scalars {
    ($($method:ident: $type:ty),*) => {$(
        fn $method<E>(self, value: $type) -> Result<Value, E> {
            Ok(Value::Literal(value.to_string()))
        }
    )*};
}

impl<'de> Visitor<'de> for AnyValue {
    type Value = Value;

    fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("text, a number, a list or a mapping")
    }

    scalars!(visit_bool: bool, visit_i64: i64, visit_u64: u64, visit_f64: f64);

    fn visit_str<E>(self, value: &str) -> Result<Value, E> {
        Ok(Value::Scalar(value.to_owned()))
    }

    fn visit_unit<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_none<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Value, A::Error> {
        std::iter::from_fn(|| items.next_element().transpose())
            .collect::<Result<_, _>>()
            .map(Value::List)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Value, A::Error> {
        std::iter::from_fn(|| entries.next_entry().transpose())
            .collect::<Result<_, _>>()
            .map(Value::Map)
    }
}
