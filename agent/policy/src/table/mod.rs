//! The flat table that the kernel evaluates; `ebpf/table.h` reads the same layout.
//!
//! Patterns are cut at each wildcard, and each piece becomes a small automaton that starts its
//! successors when it matches. Size therefore grows with the patterns' length, where one automaton
//! for all of them would double with each `**/dir/**`. A state names the rules that it matches as
//! a row of bits, and a verdict is the lowest bit that survives the masks of the operation.

mod automaton;
mod layout;
mod question;
mod regex;
mod rows;
mod scan;
mod trie;

pub(crate) use self::regex::PathRegex;
pub(crate) use automaton::{Automata, Label};
pub(crate) use layout::{Masks, Plan};
pub use question::Question;
pub(crate) use scan::Matches;
pub use scan::Table;
pub(crate) use trie::accepts;

/// What a process is about to do.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[repr(u8)]
pub enum Op {
    /// Open for reading, or list.
    Read,
    /// Change the content or attributes of what exists.
    Write,
    /// Make a new name.
    Create,
    /// Remove a name.
    Delete,
    /// Move away from a name.
    Rename,
    /// Run a program for a call.
    Exec,
    /// Run the runtime itself.
    Start,
    /// Reach an IP address.
    Connect,
    /// Look a name up.
    Resolve,
    /// Reach a Unix socket.
    ConnectUnix,
}

impl Op {
    /// Every operation, by number.
    pub const ALL: [Self; 10] = [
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
        (0..8).map(|n| Self { runtime: n & 1 != 0, special: n & 2 != 0, born: n & 4 != 0 })
    }
}

/// Which patterns a text is matched against.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Subject {
    Path,
    Program,
    Host,
}

/// The first bits of every row are sets of files, not rules: see `policies/builtin/facts.yaml`.
pub(crate) const FACT_SECRET: usize = 0;
