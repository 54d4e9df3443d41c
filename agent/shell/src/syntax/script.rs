//! Scans commands: operators and keywords.
//!
//! Only words that are keywords here reach the grammar as keywords, so it never nests deeper than
//! was counted. `!`, `time` and `coproc` change nothing that is reported, and are left out.

use super::here_document::HereDocument;
use super::tokens::{Position, Tokens};
use super::word::ends_word;
use super::{Expansion, Part, Scan, Scanner, Stop, Word, is_name, is_name_char};
use crate::limits::{WORDS_PER_NODE, check_depth};

/// Longest first.
const REDIRECTIONS: [&str; 12] =
    ["<<<", "<<-", "&>>", "<<", ">>", "<&", ">&", "<>", ">|", "&>", "<", ">"];
const SEPARATORS: [&str; 9] = [";;&", ";;", ";&", "&&", "||", "|&", ";", "&", "|"];

impl<'a> Scanner<'a> {
    /// Scans to the end of a statement, or past the parenthesis that ends a substitution.
    pub(super) fn commands(&mut self, tokens: &mut Tokens<'a>, nested: bool) -> Scan<()> {
        let depth = self.depth;
        loop {
            self.skip_blanks();
            self.depth = depth + tokens.closers.len();
            check_depth(self.depth)?;
            let has_ended = self.rest.is_empty() || !tokens.script.lines.is_empty();
            if tokens.closers.is_empty() && if nested { self.eat(")") } else { has_ended } {
                tokens.end_line();
                return Ok(());
            }
            self.budget.spend_time(tokens.cost())?;
            let starts_command = tokens.position == Position::Command && self.peek() != Some('\n');
            self.budget.spend_room(if starts_command { WORDS_PER_NODE } else { 1 })?;
            if self.eat("\n") {
                self.newline(tokens)?;
            } else if self.eat(")") {
                close_parenthesis(tokens)?;
            } else if self.rest.starts_with('(') {
                self.open_parenthesis(tokens)?;
            } else if !self.redirection(tokens)? && !self.separator(tokens) {
                self.word_or_keyword(tokens)?;
            }
        }
    }

    fn newline(&mut self, tokens: &mut Tokens<'a>) -> Scan<()> {
        for document in std::mem::take(&mut tokens.here_documents) {
            tokens.script.words[document.slot] = self.here_document(&document)?;
        }
        if tokens.position == Position::Argument {
            tokens.position = Position::Command;
        }
        if tokens.continues {
        } else if tokens.closers.is_empty() {
            tokens.end_line();
        } else {
            tokens.operator("\n");
        }
        Ok(())
    }

    fn open_parenthesis(&mut self, tokens: &mut Tokens<'a>) -> Scan<()> {
        if tokens.position == Position::FirstPattern {
            self.eat("(");
            tokens.position = Position::Pattern;
        } else if self.at_arithmetic()? {
            let mut expression = Word::new();
            self.expansion(&mut expression, false)?;
            if tokens.position == Position::LoopName {
                tokens.word(Word::new());
                tokens.keyword("in");
                tokens.word(expression);
                tokens.operator(";");
                self.skip_blanks();
                self.eat(";");
                tokens.position = Position::Command;
            } else if tokens.position == Position::Command {
                test_command(tokens, expression);
            } else {
                return Err(Stop::Syntax);
            }
        } else {
            self.eat("(");
            self.skip_blanks();
            tokens.operator("(");
            if self.eat(")") {
                tokens.operator(")");
                tokens.continues = true;
            } else {
                // Without the newline the grammar would take `( (a) )` for arithmetic.
                tokens.operator("\n");
                tokens.closers.push(")");
            }
            tokens.position = Position::Command;
        }
        Ok(())
    }

    fn redirection(&mut self, tokens: &mut Tokens<'a>) -> Scan<bool> {
        let start = self.rest;
        let descriptor = self.take_until(|c| !c.is_ascii_digit());
        let possible = !self.at_process_substitution()
            && (descriptor.is_empty() || (descriptor.len() < 10 && !self.rest.starts_with('&')));
        let Some(operator) = REDIRECTIONS.into_iter().find(|text| possible && self.eat(text))
        else {
            self.rest = start;
            return Ok(false);
        };
        if !descriptor.is_empty() {
            tokens.keyword(descriptor);
        }
        self.skip_blanks();
        let target = self.required_word()?;
        if matches!(operator, "<<" | "<<-") {
            // Once its body is read, a here-document is just a here-string.
            tokens.operator("<<<");
            let slot = tokens.word(Word::new());
            tokens.here_documents.push(HereDocument::new(slot, &target, operator == "<<-"));
        } else {
            tokens.operator(operator);
            tokens.word(target);
        }
        tokens.position = Position::Argument;
        Ok(true)
    }

    fn separator(&mut self, tokens: &mut Tokens<'a>) -> bool {
        let Some(operator) = SEPARATORS.into_iter().find(|text| self.eat(text)) else {
            return false;
        };
        tokens.operator(if operator == "|&" { "|" } else { operator });
        tokens.continues = matches!(operator, "&&" | "||" | "|" | "|&");
        tokens.position = match operator {
            ";;" | ";&" | ";;&" => Position::FirstPattern,
            "|" if tokens.position == Position::Pattern => Position::Pattern,
            _ => Position::Command,
        };
        if matches!(operator, ";" | "&") {
            tokens.end_long_line();
        }
        true
    }

    fn word_or_keyword(&mut self, tokens: &mut Tokens<'a>) -> Scan<()> {
        let start = self.rest;
        let text = self.take_until(ends_word);
        if self.keyword(text, tokens)? {
            return Ok(());
        }
        self.rest = start;
        let word = self.word()?;
        if self.rest.len() == start.len() {
            return Err(Stop::Syntax);
        }
        tokens.word(word);
        tokens.continues = tokens.position == Position::FunctionName;
        tokens.position = match tokens.position {
            Position::FunctionName => Position::Command,
            Position::LoopName => Position::AfterLoopName,
            Position::CaseSubject => Position::AfterCaseSubject,
            Position::FirstPattern | Position::Pattern => Position::Pattern,
            _ => Position::Argument,
        };
        Ok(())
    }

    /// Handles `text`, which has just been taken, if it is a keyword in this position.
    fn keyword(&mut self, text: &str, tokens: &mut Tokens<'a>) -> Scan<bool> {
        use Position::*;
        let (keyword, closer, next) = match (tokens.position, text) {
            (Command, "{") => (text, Some("}"), Command),
            (Command, "if") => (text, Some("fi"), Command),
            (Command, "while" | "until") => (text, Some("done"), Command),
            (Command, "for" | "select") => ("for", Some("done"), LoopName),
            (Command, "then" | "elif" | "else" | "do") | (AfterLoopName, "do") => {
                (text, None, Command)
            }
            (Command, "function") => (text, None, FunctionName),
            (AfterLoopName, "in") => (text, None, Argument),
            (AfterCaseSubject, "in") => (text, None, FirstPattern),
            (Command, "}" | "fi" | "done") => {
                tokens.close(text)?;
                (text, None, Command)
            }
            // In a group of its own, or the grammar would take `esac)` for a pattern.
            (Command, "case") => {
                tokens.keyword("{");
                (text, Some("esac"), CaseSubject)
            }
            (Command | FirstPattern, "esac") => {
                tokens.close(text)?;
                tokens.keyword(text);
                ("}", None, Command)
            }
            (Command, "[[") => {
                test_command(tokens, self.test_operands()?);
                return Ok(true);
            }
            (Command, "!") => return Ok(true),
            (Command, "time") => return Ok(self.skip_time_option()),
            (Command, "coproc") => {
                self.skip_coprocess_name();
                return Ok(true);
            }
            _ => return Ok(false),
        };
        tokens.keyword(keyword);
        tokens.closers.extend(closer);
        tokens.position = next;
        Ok(true)
    }

    /// False if other options follow, which only the program `time` takes.
    fn skip_time_option(&mut self) -> bool {
        self.skip_blanks();
        self.eat("-p ");
        !self.rest.starts_with('-')
    }

    fn skip_coprocess_name(&mut self) {
        self.skip_blanks();
        let start = self.rest;
        let name = self.take_until(|c| !is_name_char(c));
        if !(is_name(name) && self.rest.trim_start().starts_with(['{', '('])) {
            self.rest = start;
        }
    }

    /// Scans up to `]]`. Only the substitutions matter, so the operands become one word.
    fn test_operands(&mut self) -> Scan<Word<'a>> {
        let mut operands = Word::new();
        loop {
            self.skip_blanks();
            if self.rest.starts_with(ends_word) && !self.at_process_substitution() {
                self.take_char();
                continue;
            }
            match self.required_word()? {
                word if matches!(word[..], [Part::Bare("]]")]) => break,
                word => operands.extend(word),
            }
        }
        Ok(vec![Part::Expansion { source: "", quoted: true, kind: Expansion::Opaque(operands) }])
    }
}

fn close_parenthesis(tokens: &mut Tokens<'_>) -> Scan<()> {
    if tokens.position != Position::Pattern {
        tokens.close(")")?;
    }
    tokens.operator(")");
    tokens.position = Position::Command;
    Ok(())
}

fn test_command<'a>(tokens: &mut Tokens<'a>, operands: Word<'a>) {
    tokens.keyword("[[");
    tokens.word(operands);
    tokens.keyword("]]");
    tokens.position = Position::Command;
}
