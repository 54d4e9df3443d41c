//! The table that the kernel evaluates; `ebpf/layout.h` has its layout.
//!
//! Patterns are cut at each wildcard, and each piece becomes a small automaton that starts its
//! successors when it matches. Size therefore grows with the patterns' length, where one automaton
//! for all of them would double with each `**/dir/**`. A state names the rules that it matches as
//! a row of bits, and a verdict is the lowest bit that survives the masks of the operation.

mod automaton;
mod check;
mod layout;
mod part;
mod question;
mod regex;
mod rows;
mod scan;
mod trie;
mod verdicts;

use bailiff_abi as abi;

pub(crate) use self::regex::PathRegex;
pub(crate) use automaton::{Automata, Label, Onward, Start};
pub use part::{Part, PartId, Table};
pub use question::Question;
pub(crate) use scan::{Matcher, Matches};
pub(crate) use trie::accepts;
pub(crate) use verdicts::{HiddenNames, Masks, Verdicts};

/// What a process is about to do.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[repr(u8)]
pub enum Op {
    /// Open for reading, or list.
    Read = abi::OP_READ,
    /// Change the content or attributes of what exists.
    Write = abi::OP_WRITE,
    /// Make a new name.
    Create = abi::OP_CREATE,
    /// Remove a name.
    Delete = abi::OP_DELETE,
    /// Move away from a name.
    Rename = abi::OP_RENAME,
    /// Run a program for a call.
    Exec = abi::OP_EXEC,
    /// Run the runtime itself.
    Start = abi::OP_START,
    /// Reach an IP address.
    Connect = abi::OP_CONNECT,
    /// Look a name up.
    Resolve = abi::OP_RESOLVE,
    /// Reach a Unix socket.
    ConnectUnix = abi::OP_CONNECT_UNIX,
}

impl Op {
    /// Every operation, by number.
    pub const ALL: [Self; abi::OP_CONNECT_UNIX as usize + 1] = [
        Self::Read,
        Self::Write,
        Self::Create,
        Self::Delete,
        Self::Rename,
        Self::Exec,
        Self::Start,
        Self::Connect,
        Self::Resolve,
        Self::ConnectUnix,
    ];
}

/// What else is known of an effect when rules are picked for it.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Context {
    pub runtime: bool,
    /// A secret file, or a trusted loopback address.
    pub special: bool,
    /// The session itself made the file.
    pub born: bool,
}

impl Context {
    /// Every context, by number.
    pub fn all() -> impl Iterator<Item = Self> + Clone {
        (0..abi::CONTEXTS).map(|number| Self {
            runtime: number & abi::CONTEXT_RUNTIME != 0,
            special: number & abi::CONTEXT_SPECIAL != 0,
            born: number & abi::CONTEXT_BORN != 0,
        })
    }

    pub fn number(self) -> usize {
        usize::from(self.runtime) * abi::CONTEXT_RUNTIME
            + usize::from(self.special) * abi::CONTEXT_SPECIAL
            + usize::from(self.born) * abi::CONTEXT_BORN
    }
}

/// Which patterns a text is matched against.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[repr(usize)]
pub(crate) enum Subject {
    Path = abi::SUBJECT_PATH,
    Program = abi::SUBJECT_PROGRAM,
    Host = abi::SUBJECT_HOST,
}

/// The first bits of every row are sets of files, not rules: see `policies/builtin/facts.yaml`.
pub(crate) const FACT_SECRET: usize = abi::FACT_SECRET;

/// The numbers of the bits that are set.
fn ones(words: impl IntoIterator<Item = u64>) -> impl Iterator<Item = usize> {
    words.into_iter().enumerate().flat_map(|(index, word)| {
        let rest = std::iter::successors(Some(word), |word| Some(word & word.wrapping_sub(1)));
        rest.take_while(|word| *word != 0)
            .map(move |word| index * 64 + word.trailing_zeros() as usize)
    })
}
