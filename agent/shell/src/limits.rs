//! The limits that bound the time, memory and stack of an analysis.
//!
//! Text costs a few times its length. Syntax costs several hundred bytes a word, so a script is
//! followed one statement at a time, and both a statement and the result have a fixed size.

use std::cell::Cell;

const MAX_TEXT_MIB: usize = 16;
const BASE_WORK_MIB: usize = 8;
const WORK_PER_BYTE: usize = 12;
const MAX_WORK_MIB: usize = 128;
pub(crate) const MAX_DEPTH: usize = 32;
const MAX_COMMANDS: usize = 100_000;
const MAX_KEPT_COMMANDS: usize = 10_000;
const MAX_TOKENS: usize = 500_000;
const MAX_STATEMENT_TOKENS: usize = 50_000;
const MAX_KEPT_WORDS: usize = 100_000;
/// A command's node in the grammar's tree, a loss and a variable each take as much as this many words.
pub(crate) const WORDS_PER_NODE: usize = 4;

/// The text is past a limit, so nothing is known about it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// The text itself is too long.
    #[error("the command is longer than {MAX_TEXT_MIB} MiB")]
    TooLong,
    /// Compound commands, substitutions, wrappers and scripts all count as levels.
    #[error("the command nests more than {MAX_DEPTH} levels deep")]
    TooDeep,
    /// Wrappers count as commands.
    #[error(
        "the command holds more than {MAX_COMMANDS} simple commands, or {MAX_KEPT_COMMANDS} different ones"
    )]
    TooManyCommands,
    /// Words that expansion produces count too.
    #[error(
        "the command holds more than {MAX_TOKENS} words, operators and expansions, \
         {MAX_KEPT_WORDS} without its repeats, or {MAX_STATEMENT_TOKENS} in one statement"
    )]
    TooManyWords,
    /// Text counts each time that it is scanned or copied.
    #[error(
        "the command expands to more than {BASE_WORK_MIB} MiB and {WORK_PER_BYTE} times its length, \
         or to {MAX_WORK_MIB} MiB"
    )]
    TooMuchExpansion,
}

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// What one analysis has left.
pub(crate) struct Budget {
    bytes: Cell<usize>,
    tokens: Cell<usize>,
    /// For the present statement, and those that it runs in.
    statement: Cell<usize>,
    commands: Cell<usize>,
}

impl Budget {
    pub fn for_text(text: &str) -> Result<Self> {
        if text.len() > MAX_TEXT_MIB << 20 {
            return Err(Error::TooLong);
        }
        let bytes = ((BASE_WORK_MIB << 20) + WORK_PER_BYTE * text.len()).min(MAX_WORK_MIB << 20);
        Ok(Self {
            bytes: bytes.into(),
            tokens: MAX_TOKENS.into(),
            statement: MAX_STATEMENT_TOKENS.into(),
            commands: MAX_COMMANDS.into(),
        })
    }

    pub fn spend_bytes(&self, count: usize) -> Result<()> {
        spend(&self.bytes, count, Error::TooMuchExpansion)
    }

    /// Tokens take time, and room until their statement ends.
    pub fn spend_tokens(&self, count: usize) -> Result<()> {
        self.spend_time(count).and_then(|()| self.spend_room(count))
    }

    pub fn spend_time(&self, tokens: usize) -> Result<()> {
        spend(&self.tokens, tokens, Error::TooManyWords)
    }

    pub fn spend_room(&self, tokens: usize) -> Result<()> {
        spend(&self.statement, tokens, Error::TooManyWords)
    }

    pub fn spend_command(&self) -> Result<()> {
        spend(&self.commands, 1, Error::TooManyCommands)
    }

    /// Runs `follow`, which frees all the syntax that it makes, and takes back the room.
    pub fn statement<T>(&self, follow: impl FnOnce() -> T) -> T {
        let room = self.statement.get();
        let result = follow();
        self.statement.set(room);
        result
    }
}

fn spend(left: &Cell<usize>, count: usize, error: Error) -> Result<()> {
    left.set(left.get().checked_sub(count).ok_or(error)?);
    Ok(())
}

/// Checks the size of what is kept from one statement to the next.
pub(crate) fn check_kept(commands: usize, words: usize) -> Result<()> {
    if commands > MAX_KEPT_COMMANDS {
        return Err(Error::TooManyCommands);
    }
    if words > MAX_KEPT_WORDS { Err(Error::TooManyWords) } else { Ok(()) }
}

pub(crate) fn check_depth(depth: usize) -> Result<()> {
    if depth > MAX_DEPTH { Err(Error::TooDeep) } else { Ok(()) }
}
