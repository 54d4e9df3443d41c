//! Expands words, following the substitutions in them.

use std::borrow::Cow;

use super::Walker;
use super::braces::{self, Atom};
use crate::arg::{Arg, UNKNOWN};
use crate::limits::Result;
use crate::syntax::{Expansion, Part};
use crate::values::Meaning;

/// A part of a word once its expansion has been looked up.
#[derive(Clone)]
enum Piece<'a> {
    Bare(Cow<'a, str>),
    Quoted(Cow<'a, str>),
    /// The value of an unquoted expansion, which splits at blanks.
    Split(String),
    Unknown(&'a str),
    /// As it was written, and its stand-in.
    Open(&'a str, String),
}

impl Walker<'_> {
    /// Adds the arguments that `word` expands to.
    pub(super) fn expand(&mut self, word: &[Part<'_>], args: &mut Vec<Arg>) -> Result<()> {
        let pieces = self.pieces(word)?;
        if !pieces.iter().any(|piece| matches!(piece, Piece::Bare(text) if text.contains('{'))) {
            return self.fields(&pieces, args);
        }
        let words = atoms(&pieces).map(|atoms| braces::expand(atoms, self.budget)).transpose()?;
        match words.flatten() {
            Some(words) => {
                words.iter().try_for_each(|word| self.fields(&regroup(word, &pieces), args))?
            }
            None => args.push(Arg::unknown(self.whole(&pieces)?.written())),
        }
        Ok(())
    }

    /// Expands `word` with no braces, splitting or globs, as in an assignment.
    pub(super) fn expand_whole(&mut self, word: &[Part<'_>]) -> Result<Arg> {
        let pieces = self.pieces(word)?;
        self.whole(&pieces)
    }

    fn pieces<'a>(&mut self, word: &'a [Part<'a>]) -> Result<Vec<Piece<'a>>> {
        let piece = |part: &'a Part<'a>| {
            Ok(match part {
                Part::Bare(text) => Piece::Bare((*text).into()),
                Part::Quoted(text) => Piece::Quoted(text.as_ref().into()),
                Part::Expansion { source, quoted, kind } => match self.value(kind)? {
                    Some(value) if value.contains(UNKNOWN) => self.open(source, value, *quoted),
                    None => match self.variable_stand_in(source) {
                        Some(stand_in) => self.open(source, stand_in, *quoted),
                        None => Piece::Unknown(source),
                    },
                    Some(value) if *quoted => Piece::Quoted(value.into()),
                    Some(value) if !self.state.custom_splitting => Piece::Split(value),
                    _ => Piece::Unknown(source),
                },
            })
        };
        word.iter().map(piece).collect()
    }

    fn open<'a>(&mut self, source: &'a str, value: String, is_quoted: bool) -> Piece<'a> {
        let meaning = match is_quoted {
            true => Meaning::OneOf(vec![value]),
            false if self.state.custom_splitting => return Piece::Unknown(source),
            false => Meaning::Unquoted(value),
        };
        // A variable keeps its name in a nested script.
        let is_variable = source.strip_prefix('$').is_some_and(crate::syntax::is_name);
        Piece::Open(source, self.values.stand_in(meaning, if is_variable { source } else { "" }))
    }

    /// It may hold stand-ins.
    fn value(&mut self, expansion: &Expansion<'_>) -> Result<Option<String>> {
        if let Expansion::Variable(name) = expansion {
            let value = self.state.get(name);
            self.budget.spend_bytes(value.map_or(0, str::len))?;
            return Ok(value.map(Into::into));
        }
        let output = self.subshell(|walker| {
            walker.nested(|walker| match expansion {
                Expansion::Command(script) => walker.script(script),
                Expansion::Backquoted(text) => walker.text(text),
                Expansion::Process(script) => walker.script(script).map(|_| None),
                Expansion::Opaque(inner) => walker.pieces(inner).map(|_| None),
                Expansion::Variable(_) | Expansion::Malformed => {
                    walker.is_complete = false;
                    Ok(None)
                }
            })
        })?;
        self.budget.spend_bytes(output.as_deref().map_or(0, str::len))?;
        Ok(output.map(|text| text.trim_end_matches('\n').into()))
    }

    fn whole(&self, pieces: &[Piece<'_>]) -> Result<Arg> {
        let mut arg = Arg::default();
        for (index, piece) in pieces.iter().enumerate() {
            self.push(&mut arg, piece, index == 0, index + 1 == pieces.len())?;
        }
        Ok(arg)
    }

    fn fields(&self, pieces: &[Piece<'_>], args: &mut Vec<Arg>) -> Result<()> {
        let mut field: Option<Arg> = None;
        for (index, piece) in pieces.iter().enumerate() {
            let Piece::Split(value) = piece else {
                let arg = field.get_or_insert_default();
                arg.glob |= matches!(piece, Piece::Bare(text) if is_glob(text));
                self.push(arg, piece, index == 0, index + 1 == pieces.len())?;
                continue;
            };
            for (index, text) in value.split([' ', '\t', '\n']).enumerate() {
                args.extend(field.take_if(|_| index > 0));
                if !text.is_empty() {
                    self.budget.spend_tokens(1)?;
                    let arg = field.get_or_insert_default();
                    arg.glob |= is_glob(text);
                    arg.push(text);
                }
            }
        }
        args.extend(field);
        Ok(())
    }

    fn push(&self, arg: &mut Arg, piece: &Piece<'_>, first: bool, last: bool) -> Result<()> {
        let before = arg.written().len();
        match piece {
            Piece::Bare(text) if first => self.push_with_tilde(arg, text, last),
            Piece::Bare(text) | Piece::Quoted(text) => arg.push(text),
            Piece::Split(text) => arg.push(text),
            Piece::Unknown(source) => arg.push_unknown(source),
            Piece::Open(source, stand_in) => arg.push_stand_in(source, stand_in),
        }
        self.budget.spend_bytes(arg.written().len() - before)
    }

    /// A tilde is live at the start of a word, and after `name=` as in `dd if=~/file`.
    fn push_with_tilde(&self, arg: &mut Arg, text: &str, ends_word: bool) {
        let name =
            text.split_once('=').map(|(name, _)| name).filter(|name| crate::syntax::is_name(name));
        let (name, value) = text.split_at(name.map_or(0, |name| name.len() + 1));
        let (prefix, path) = value.split_at(value.find('/').unwrap_or(value.len()));
        if !prefix.starts_with('~') || (path.is_empty() && !ends_word) {
            return arg.push(text);
        }
        arg.push(name);
        let directory = match prefix {
            "~" => self.state.get("HOME"),
            "~+" => self.state.get("PWD"),
            "~root" => Some("/root"),
            _ => None,
        };
        match directory {
            Some(directory) => arg.push(directory),
            None => arg.push_unknown(prefix),
        }
        arg.push(path);
    }
}

/// `[` by itself is the test command.
fn is_glob(text: &str) -> bool {
    text.contains(['*', '?', '[']) && text != "["
}

/// `None` if the word is too long for brace expansion.
fn atoms(pieces: &[Piece<'_>]) -> Option<Vec<Atom>> {
    let mut atoms = Vec::new();
    for (index, piece) in pieces.iter().enumerate() {
        match piece {
            Piece::Bare(text) => {
                atoms.extend(text.chars().take(braces::MAX_LENGTH).map(Atom::Bare))
            }
            _ => atoms.push(Atom::Piece(index)),
        }
        if atoms.len() >= braces::MAX_LENGTH {
            return None;
        }
    }
    Some(atoms)
}

fn regroup<'a>(atoms: &[Atom], pieces: &[Piece<'a>]) -> Vec<Piece<'a>> {
    let mut word = Vec::new();
    for atom in atoms {
        match (*atom, word.last_mut()) {
            (Atom::Bare(c), Some(Piece::Bare(text))) => text.to_mut().push(c),
            (Atom::Bare(c), _) => word.push(Piece::Bare(c.to_string().into())),
            (Atom::Piece(index), _) => word.push(pieces[index].clone()),
        }
    }
    word
}
