//! Scans words: quotes, escapes and expansions.

use super::tokens::Tokens;
use super::{Expansion, Part, Scan, Scanner, Script, Stop, Word, is_name, is_name_char, unescape};
use crate::limits::check_depth;

pub(super) fn ends_word(c: char) -> bool {
    matches!(c, ' ' | '\t' | '\n' | ';' | '&' | '|' | '(' | ')' | '<' | '>')
}

fn is_special(c: char) -> bool {
    matches!(c, '\\' | '\'' | '"' | '$' | '`')
}

impl<'a> Scanner<'a> {
    pub(super) fn at_process_substitution(&self) -> bool {
        self.rest.starts_with("<(") || self.rest.starts_with(">(")
    }

    /// Scans a word, which is empty if an operator comes first.
    pub(super) fn word(&mut self) -> Scan<Word<'a>> {
        let mut word = Word::new();
        while let Some(c) = self.peek() {
            if is_special(c) {
                self.special(&mut word)?;
            } else if self.at_process_substitution() || (c == '(' && takes_parentheses(&word)) {
                self.expansion(&mut word, false)?;
            } else if ends_word(c) {
                break;
            } else {
                word.push(Part::Bare(self.take_until(|c| ends_word(c) || is_special(c))));
            }
        }
        Ok(word)
    }

    fn special(&mut self, word: &mut Word<'a>) -> Scan<()> {
        self.budget.spend_tokens(1)?;
        if self.eat("\\\n") {
        } else if self.eat("\\") {
            word.push(Part::Quoted(self.take_char().into()));
        } else if self.eat("'") {
            word.push(Part::Quoted(self.take_until(|c| c == '\'').into()));
            self.expect("'")?;
        } else if self.eat("$'") {
            let mut text = unescape(self.escaped_until('\'')?);
            text.truncate(text.find('\0').unwrap_or(text.len()));
            word.push(Part::Quoted(text.into()));
        } else if self.eat("\"") || self.eat("$\"") {
            self.interpolated(word, true)?;
        } else {
            self.expansion(word, false)?;
        }
        Ok(())
    }

    /// Scans the rest of a double-quoted string, or else the body of a here-document.
    pub(super) fn interpolated(&mut self, word: &mut Word<'a>, in_quotes: bool) -> Scan<()> {
        let is_live = |c| matches!(c, '\\' | '$' | '`') || (in_quotes && c == '"');
        let mut text = String::new();
        loop {
            text.push_str(self.take_until(is_live));
            if self.eat("\\\n") {
            } else if self.eat("\\") {
                text.push_str(if self.rest.starts_with(is_live) { self.take_char() } else { "\\" });
            } else {
                word.push(Part::Quoted(std::mem::take(&mut text).into()));
                if !self.rest.starts_with(['$', '`']) {
                    return if in_quotes { self.expect("\"") } else { Ok(()) };
                }
                self.expansion(word, true)?;
            }
        }
    }

    pub(super) fn expansion(&mut self, word: &mut Word<'a>, quoted: bool) -> Scan<()> {
        self.budget.spend_tokens(1)?;
        let start = self.rest;
        self.depth += 1;
        check_depth(self.depth)?;
        let kind = self.expansion_kind(quoted)?;
        self.depth -= 1;
        word.push(match kind {
            Some(kind) => Part::Expansion { source: self.taken_since(start), quoted, kind },
            None => Part::Quoted("$".into()),
        });
        Ok(())
    }

    /// `None` for a dollar sign that starts nothing.
    fn expansion_kind(&mut self, quoted: bool) -> Scan<Option<Expansion<'a>>> {
        let dollar = self.eat("$");
        Ok(Some(if !dollar && self.eat("`") {
            Expansion::Backquoted(unescape_backquoted(self.escaped_until('`')?, quoted))
        } else if !dollar && (self.eat("<(") || self.eat(">(")) {
            Expansion::Process(self.substitution()?)
        } else if self.at_arithmetic()? && self.eat("(") {
            Expansion::Opaque(self.enclosed(Some('('), ')', false)?)
        } else if self.eat("(") {
            if dollar { Expansion::Command(self.substitution()?) } else { self.elements()? }
        } else if self.eat("[") {
            Expansion::Opaque(self.enclosed(Some('['), ']', false)?)
        } else if self.eat("{") {
            let start = self.rest;
            let inner = self.enclosed(None, '}', quoted)?;
            let inside = self.taken_since(start).trim_end_matches('}');
            // `${name:?}` is the value or nothing runs.
            let name = inside.split_once(":?").map_or(inside, |(name, _)| name);
            if inner.is_empty() && name.chars().all(is_name_char) {
                Expansion::Variable(name)
            } else {
                Expansion::Opaque(inner)
            }
        } else if self.rest.starts_with(|c: char| c.is_ascii_digit() || "@*#?-$!".contains(c)) {
            Expansion::Variable(self.take_char())
        } else if self.rest.starts_with(is_name_char) {
            Expansion::Variable(self.take_until(|c| !is_name_char(c)))
        } else {
            return Ok(None);
        }))
    }

    fn substitution(&mut self) -> Scan<Script<'a>> {
        let mut tokens = Tokens::default();
        self.commands(&mut tokens, true)?;
        Ok(tokens.script)
    }

    /// Scans the elements of an array or the alternatives of an extended glob.
    fn elements(&mut self) -> Scan<Expansion<'a>> {
        let mut inner = Word::new();
        loop {
            self.skip_blanks();
            if self.eat(")") {
                return Ok(Expansion::Opaque(inner));
            } else if !self.eat("\n") && !self.eat("|") {
                inner.extend(self.required_word()?);
            }
        }
    }

    pub(super) fn required_word(&mut self) -> Scan<Word<'a>> {
        self.budget.spend_tokens(1)?;
        Some(self.word()?).filter(|word| !word.is_empty()).ok_or(Stop::Syntax)
    }

    /// Tells `((a))` from `((a) | b)` by looking ahead, as trying both would be exponential.
    pub(super) fn at_arithmetic(&self) -> Scan<bool> {
        let Some(inside) = self.rest.strip_prefix("((") else { return Ok(false) };
        let mut open = 1;
        let close = inside.find(|c| {
            open += isize::from(c == '(') - isize::from(c == ')');
            open == 0
        });
        self.budget.spend_bytes(close.unwrap_or(inside.len()))?;
        Ok(close.is_some_and(|close| inside[close..].starts_with("))")))
    }

    /// Scans up to the matching `close`, keeping only what is quoted or expanded.
    fn enclosed(&mut self, open: Option<char>, close: char, quoted: bool) -> Scan<Word<'a>> {
        let mut inner = Word::new();
        let mut unclosed = 1_usize;
        while unclosed > 0 {
            let c = self.peek().ok_or(Stop::Syntax)?;
            if is_special(c) && !(quoted && c == '\'') {
                self.special(&mut inner)?;
            } else {
                self.take_char();
                unclosed = unclosed + usize::from(Some(c) == open) - usize::from(c == close);
            }
        }
        Ok(inner)
    }

    fn escaped_until(&mut self, close: char) -> Scan<&'a str> {
        let mut escaped = false;
        let text = self.take_until(|c| {
            let closes = c == close && !escaped;
            escaped = c == '\\' && !escaped;
            closes
        });
        if self.take_char().is_empty() { Err(Stop::Syntax) } else { Ok(text) }
    }

    fn expect(&mut self, text: &str) -> Scan<()> {
        if self.eat(text) { Ok(()) } else { Err(Stop::Syntax) }
    }
}

/// Whether a parenthesis here opens an array or an extended glob.
fn takes_parentheses(word: &[Part<'_>]) -> bool {
    match word {
        [Part::Bare(text)] if text.strip_suffix('=').is_some_and(is_name) => true,
        [.., Part::Bare(text)] => text.ends_with(['@', '!', '?', '+', '*']) || text.ends_with("+="),
        _ => false,
    }
}

fn unescape_backquoted(text: &str, quoted: bool) -> String {
    let is_escapable = |c: &char| matches!(c, '\\' | '`' | '$') || (quoted && *c == '"');
    let mut chars = text.chars().peekable();
    std::iter::from_fn(|| match chars.next()? {
        '\\' => chars.next_if(is_escapable).or(Some('\\')),
        c => Some(c),
    })
    .collect()
}
