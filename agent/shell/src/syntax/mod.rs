//! From text to syntax trees.
//!
//! brush-parser supplies the grammar, but not the tokens: its tokeniser recurses without bound,
//! and its word parser takes exponential time and caches its input. The scanner here reads each
//! word once and hands the grammar a placeholder for it, with nesting already counted.

mod escapes;
mod here_document;
pub(crate) mod plain;
mod script;
mod tokens;
mod word;

use std::borrow::Cow;

use brush_parser::{ParserOptions, Token, ast};

pub(crate) use escapes::unescape;

use crate::limits::{Budget, Error, Result};

/// A scanned statement, or the inside of a substitution.
#[derive(Default)]
pub(crate) struct Script<'a> {
    /// The units that a shell parses and runs one at a time.
    pub lines: Vec<Vec<Token>>,
    words: Vec<Word<'a>>,
    /// A syntax error follows the last line.
    pub broken: bool,
}

pub(crate) type Word<'a> = Vec<Part<'a>>;

pub(crate) enum Part<'a> {
    /// Unquoted text, where braces, tildes and globs are live.
    Bare(&'a str),
    Quoted(Cow<'a, str>),
    Expansion {
        source: &'a str,
        quoted: bool,
        kind: Expansion<'a>,
    },
}

pub(crate) enum Expansion<'a> {
    Variable(&'a str),
    Command(Script<'a>),
    /// A shell parses the inside of backquotes only when it gets there.
    Backquoted(String),
    Process(Script<'a>),
    /// Has no value that can be known, but may hold substitutions.
    Opaque(Word<'a>),
    Malformed,
}

/// A text, scanned one statement at a time, so that only one statement's syntax is in memory.
pub(crate) struct Statements<'a>(Scanner<'a>);

impl<'a> Statements<'a> {
    /// `text` already stands `depth` levels deep.
    pub fn of(text: &'a str, depth: usize, budget: &'a Budget) -> Result<Self> {
        budget.spend_bytes(text.len())?;
        Ok(Self(Scanner { rest: text, depth, budget }))
    }

    /// The next statement, as a script of one line. It has none at the end, or at a syntax error.
    pub fn scan(&mut self) -> Result<Script<'a>> {
        let mut tokens = tokens::Tokens::default();
        match self.0.commands(&mut tokens, false) {
            Ok(()) => Ok(tokens.script),
            Err(Stop::Syntax) => Ok(Script { broken: true, ..Script::default() }),
            Err(Stop::Limit(error)) => Err(error),
        }
    }
}

impl<'a> Script<'a> {
    /// The word that a placeholder in the syntax tree stands for.
    pub fn word(&self, placeholder: &ast::Word) -> &[Part<'a>] {
        let index = placeholder.value.strip_prefix('%').and_then(|index| index.parse().ok());
        index.and_then(|index: usize| self.words.get(index)).map_or(&[], Vec::as_slice)
    }
}

/// Parses one of a script's lines; `None` on a syntax error.
pub(crate) fn parse(line: &[Token]) -> Option<ast::Program> {
    let parse = || brush_parser::parse_tokens(line, &ParserOptions::default()).ok();
    std::panic::catch_unwind(parse).ok().flatten()
}

pub(crate) fn is_name(text: &str) -> bool {
    text.starts_with(|c: char| !c.is_ascii_digit()) && text.chars().all(is_name_char)
}

fn is_name_char(c: char) -> bool {
    c.is_ascii_alphanumeric() || c == '_'
}

enum Stop {
    Syntax,
    Limit(Error),
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Self::Limit(error)
    }
}

type Scan<T> = Result<T, Stop>;

struct Scanner<'a> {
    rest: &'a str,
    depth: usize,
    budget: &'a Budget,
}

impl<'a> Scanner<'a> {
    fn peek(&self) -> Option<char> {
        self.rest.chars().next()
    }

    fn eat(&mut self, prefix: &str) -> bool {
        self.rest.strip_prefix(prefix).map(|rest| self.rest = rest).is_some()
    }

    fn take(&mut self, length: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at_checked(length).unwrap_or((self.rest, ""));
        self.rest = rest;
        taken
    }

    fn take_char(&mut self) -> &'a str {
        self.take(self.peek().map_or(0, char::len_utf8))
    }

    fn take_until(&mut self, stop: impl FnMut(char) -> bool) -> &'a str {
        self.take(self.rest.find(stop).unwrap_or(self.rest.len()))
    }

    fn taken_since(&self, start: &'a str) -> &'a str {
        &start[..start.len() - self.rest.len()]
    }

    /// Skips blanks, line continuations and a comment.
    fn skip_blanks(&mut self) {
        while self.eat(" ") || self.eat("\t") || self.eat("\\\n") {}
        if self.eat("#") {
            self.take_until(|c| c == '\n');
        }
    }
}
