//! Globs for targets, and words for search.

use regex::bytes::{Regex, RegexBuilder};
use serde_json::Value;

use crate::Error;
use crate::index::grams;

/// Each costs a look-up for every segment, and more seldom narrow anything.
const MAX_GRAMS: usize = 24;
const MAX_PATTERN_BYTES: usize = 8 << 10;

fn compile(pattern: &str, any_case: bool) -> Result<Regex, Error> {
    RegexBuilder::new(pattern).case_insensitive(any_case).build().map_err(|_| Error::BadPattern)
}

pub struct Glob {
    regex: Regex,
    /// Every target that matches has these.
    pub buckets: Vec<u16>,
}

impl Glob {
    pub fn new(glob: &str) -> Result<Self, Error> {
        if glob.len() > MAX_PATTERN_BYTES {
            return Err(Error::BadPattern);
        }
        // A pattern without a slash is as likely meant for a command as for a name.
        let one = if glob.contains('/') { "[^/]" } else { "." };
        let (mut regex, mut buckets, mut rest) = (String::from("(?s)^"), Vec::new(), glob);
        while !rest.is_empty() {
            let (literal, wild) = rest.split_at(rest.find(['*', '?']).unwrap_or(rest.len()));
            buckets.extend(grams::buckets(literal));
            let (length, meaning) = match wild.as_bytes() {
                [b'*', b'*', b'/', ..] => (3, "(?:.*/)?".to_owned()),
                [b'*', b'*', ..] => (2, ".*".to_owned()),
                [b'*', ..] => (1, format!("{one}*")),
                [_, ..] => (1, one.to_owned()),
                [] => (0, String::new()),
            };
            regex += &(regex::escape(literal) + &meaning);
            rest = &wild[length..];
        }
        // The end of a path tells most about it.
        buckets.reverse();
        buckets.truncate(MAX_GRAMS);
        Ok(Self { regex: compile(&(regex + "$"), false)?, buckets })
    }

    pub fn matches(&self, target: &str) -> bool {
        self.regex.is_match(target.as_bytes())
    }
}

pub struct Word {
    plain: Regex,
    /// As it is spelt inside a JSON string, which rules most texts out without parsing them.
    escaped: Regex,
}

impl Word {
    pub fn new(word: &str) -> Result<Self, Error> {
        if word.len() > MAX_PATTERN_BYTES {
            return Err(Error::BadPattern);
        }
        let quoted = Value::from(word).to_string();
        Ok(Self {
            plain: compile(&regex::escape(word), true)?,
            escaped: compile(&regex::escape(&quoted[1..quoted.len() - 1]), true)?,
        })
    }

    pub fn may_be_in(&self, text: &[u8]) -> bool {
        self.escaped.is_match(text) || self.plain.is_match(text)
    }

    /// In content that is JSON, the names of members count too: an agent chose them.
    pub fn is_in_content(&self, content: &[u8]) -> bool {
        self.may_be_in(content)
            && match serde_json::from_slice(content) {
                Ok(value) => self.is_in(&value, true),
                Err(_) => self.plain.is_match(content),
            }
    }

    /// Not in the members that the ledger adds, where a short word would match by chance.
    pub fn is_in_record(&self, leaf: &[u8]) -> bool {
        const OWN: [&str; 6] = ["seq", "time", "content_hash", "session_key", "prev", "sig"];
        self.may_be_in(leaf)
            && serde_json::from_slice::<serde_json::Map<_, _>>(leaf).is_ok_and(|members| {
                members
                    .iter()
                    .any(|(name, value)| !OWN.contains(&&**name) && self.is_in(value, false))
            })
    }

    fn is_in(&self, value: &Value, names_too: bool) -> bool {
        let has = |text: &str| self.plain.is_match(text.as_bytes());
        match value {
            Value::String(text) => has(text),
            Value::Number(number) => has(&number.to_string()),
            Value::Array(items) => items.iter().any(|item| self.is_in(item, names_too)),
            Value::Object(members) => members
                .iter()
                .any(|(name, value)| (names_too && has(name)) || self.is_in(value, names_too)),
            Value::Null | Value::Bool(_) => false,
        }
    }
}
