//! Builds the tokens for brush-parser's grammar, and tracks which constructs are open.

use std::sync::Arc;

use brush_parser::{SourcePosition, SourceSpan, Token};

use super::here_document::HereDocument;
use super::{Scan, Script, Stop, Word};

/// A line of more tokens is parsed in pieces.
const LONG_LINE: usize = 256;

/// What the next word would be.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Position {
    #[default]
    Command,
    Argument,
    FunctionName,
    LoopName,
    AfterLoopName,
    CaseSubject,
    AfterCaseSubject,
    FirstPattern,
    Pattern,
}

#[derive(Default)]
pub(super) struct Tokens<'a> {
    pub script: Script<'a>,
    pub position: Position,
    /// The token that closes each open construct, innermost last.
    pub closers: Vec<&'static str>,
    pub here_documents: Vec<HereDocument>,
    /// The command goes on after a newline, as it does after `&&`.
    pub continues: bool,
    line: Vec<Token>,
    origin: Arc<SourcePosition>,
}

impl<'a> Tokens<'a> {
    pub fn operator(&mut self, text: &str) {
        self.push(Token::Operator(text.into(), self.span()));
    }

    pub fn keyword(&mut self, text: &str) {
        self.push(Token::Word(text.into(), self.span()));
    }

    /// Adds a placeholder for `word`, and returns its index.
    pub fn word(&mut self, mut word: Word<'a>) -> usize {
        word.shrink_to_fit();
        let index = self.script.words.len();
        self.script.words.push(word);
        self.push(Token::Word(format!("%{index}"), self.span()));
        index
    }

    pub fn close(&mut self, closer: &str) -> Scan<()> {
        if self.closers.pop() == Some(closer) { Ok(()) } else { Err(Stop::Syntax) }
    }

    pub fn end_line(&mut self) {
        if !self.line.is_empty() {
            self.script.lines.push(std::mem::take(&mut self.line));
        }
    }

    /// Ends a long line between two of its statements. A shell runs nothing of a line with a syntax
    /// error, whereas here the pieces before the error count, which errs on the side of reporting.
    pub fn end_long_line(&mut self) {
        if self.line.len() > LONG_LINE && self.closers.is_empty() && self.here_documents.is_empty()
        {
            self.end_line();
        }
    }

    /// How often the grammar may parse the next token: it tries the last arm of a `case` twice.
    pub fn cost(&self) -> usize {
        let cases = self.closers.iter().filter(|closer| **closer == "esac").count();
        2_usize.saturating_pow(cases as u32)
    }

    fn push(&mut self, token: Token) {
        self.continues = false;
        self.line.push(token);
    }

    /// The grammar uses spans only to see that a descriptor touches its operator. The only
    /// numbers that it gets are descriptors, so every token may touch every other.
    fn span(&self) -> SourceSpan {
        SourceSpan { start: self.origin.clone(), end: self.origin.clone() }
    }
}
