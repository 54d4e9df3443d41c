//! The limits that bound the time, memory and stack of an analysis.

use std::cell::Cell;

const MAX_TEXT_MIB: usize = 16;
const MAX_WORK_MIB: usize = 128;
const MAX_DEPTH: usize = 32;
const MAX_COMMANDS: usize = 100_000;
const MAX_TOKENS: usize = 500_000;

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
    #[error("the command holds more than {MAX_COMMANDS} simple commands")]
    TooManyCommands,
    /// Words that expansion produces count too.
    #[error("the command holds more than {MAX_TOKENS} words, operators and expansions")]
    TooManyWords,
    /// Text counts each time that it is scanned or copied.
    #[error("the command expands to more than {MAX_WORK_MIB} MiB of text")]
    TooMuchExpansion,
}

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// What one analysis has used so far.
#[derive(Default)]
pub(crate) struct Budget {
    bytes: Cell<usize>,
    tokens: Cell<usize>,
    commands: Cell<usize>,
}

impl Budget {
    pub fn spend_bytes(&self, count: usize) -> Result<()> {
        spend(&self.bytes, count, MAX_WORK_MIB << 20, Error::TooMuchExpansion)
    }

    pub fn spend_tokens(&self, count: usize) -> Result<()> {
        spend(&self.tokens, count, MAX_TOKENS, Error::TooManyWords)
    }

    pub fn spend_command(&self) -> Result<()> {
        spend(&self.commands, 1, MAX_COMMANDS, Error::TooManyCommands)
    }
}

fn spend(used: &Cell<usize>, count: usize, limit: usize, error: Error) -> Result<()> {
    used.set(used.get().saturating_add(count));
    if used.get() > limit { Err(error) } else { Ok(()) }
}

pub(crate) fn check_length(text: &str) -> Result<()> {
    if text.len() > MAX_TEXT_MIB << 20 { Err(Error::TooLong) } else { Ok(()) }
}

pub(crate) fn check_depth(depth: usize) -> Result<()> {
    if depth > MAX_DEPTH { Err(Error::TooDeep) } else { Ok(()) }
}
