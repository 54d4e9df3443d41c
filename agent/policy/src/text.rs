//! `targetPatterns`: globs and regexes over the text of a target.

use std::sync::Arc;

use regex::RegexSet;
use serde::ser::{Serialize, SerializeMap, Serializer};

use crate::backtrack::Backtracker;

const MAX_PATTERN_BYTES: usize = 2048;

#[derive(Debug, Clone)]
pub(crate) struct TextPattern {
    pub written: String,
    /// The same pattern as a regex in Rust's syntax.
    pub regex: String,
    kind: Kind,
}

#[derive(Debug, Clone)]
enum Kind {
    Glob,
    Linear,
    Backtracking(Arc<Backtracker>),
}

impl TextPattern {
    pub fn new(written: &str, is_regex: bool) -> Result<Self, String> {
        if written.len() > MAX_PATTERN_BYTES {
            return Err(format!("a pattern may be {MAX_PATTERN_BYTES} bytes at most"));
        }
        if !is_regex {
            let regex = crate::glob::to_regex(written);
            return Ok(Self { written: written.to_owned(), regex, kind: Kind::Glob });
        }
        let regex = from_javascript(written, true);
        let kind = if regex::Regex::new(&regex).is_ok() {
            Kind::Linear
        } else {
            let built = Backtracker::new(&from_javascript(written, false));
            Kind::Backtracking(Arc::new(built.map_err(|e| format!("bad regex `{written}`: {e}"))?))
        };
        Ok(Self { written: written.to_owned(), regex, kind })
    }

    pub fn is_regex(&self) -> bool {
        !matches!(self.kind, Kind::Glob)
    }

    /// An automaton cannot look around or refer back.
    pub fn fits_kernel(&self) -> bool {
        !matches!(self.kind, Kind::Backtracking(_))
    }
}

impl Serialize for TextPattern {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(Some(1))?;
        map.serialize_entry(if self.is_regex() { "regex" } else { "glob" }, &self.written)?;
        map.end()
    }
}

/// In JavaScript `\w`, `\d` and `\b` are ASCII, and `[` inside a class is itself.
fn from_javascript(pattern: &str, ascii_boundaries: bool) -> String {
    let mut regex = String::new();
    let mut in_class = false;
    let mut chars = pattern.chars();
    while let Some(c) = chars.next() {
        match c {
            '\\' => match chars.next() {
                Some('w') => regex.push_str("[0-9A-Za-z_]"),
                Some('W') => regex.push_str("[^0-9A-Za-z_]"),
                Some('d') => regex.push_str("[0-9]"),
                Some('D') => regex.push_str("[^0-9]"),
                Some('b') if !in_class && ascii_boundaries => regex.push_str(r"(?-u:\b)"),
                Some('B') if !in_class && ascii_boundaries => regex.push_str(r"(?-u:\B)"),
                Some(plain @ ('<' | '>')) => regex.push(plain),
                escaped => regex.extend(['\\'].into_iter().chain(escaped)),
            },
            '[' | '&' | '~' if in_class => regex.extend(['\\', c]),
            _ => {
                in_class = (in_class || c == '[') && c != ']';
                regex.push(c);
            }
        }
    }
    regex
}

/// Many rules' patterns, tried in one pass.
#[derive(Debug, Clone)]
pub(crate) struct TextSet {
    linear: RegexSet,
    linear_rules: Vec<usize>,
    backtracking: Vec<(usize, Arc<Backtracker>)>,
}

/// The rules whose patterns match a text, and those that ran out of steps on it.
#[derive(Debug, Clone, Default)]
pub(crate) struct TextMatches {
    pub matched: Vec<usize>,
    pub exhausted: Vec<usize>,
}

impl TextSet {
    pub fn new<'a>(
        patterns: impl Iterator<Item = (usize, &'a TextPattern)>,
    ) -> Result<Self, regex::Error> {
        let (mut linear, mut linear_rules, mut backtracking) = (vec![], vec![], vec![]);
        for (rule, pattern) in patterns {
            if let Kind::Backtracking(regex) = &pattern.kind {
                backtracking.push((rule, Arc::clone(regex)));
            } else {
                linear.push(&pattern.regex);
                linear_rules.push(rule);
            }
        }
        let linear = regex::RegexSetBuilder::new(linear).size_limit(64 << 20).build()?;
        Ok(Self { linear, linear_rules, backtracking })
    }

    pub fn add_matches(&self, text: &str, found: &mut TextMatches) {
        if self.linear.is_match(text) {
            found.matched.extend(self.linear.matches(text).iter().map(|i| self.linear_rules[i]));
        }
        for (rule, regex) in &self.backtracking {
            match regex.is_match(text) {
                Some(true) => found.matched.push(*rule),
                Some(false) => {}
                None => found.exhausted.push(*rule),
            }
        }
    }
}
