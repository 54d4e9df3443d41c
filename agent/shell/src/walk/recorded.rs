//! The commands that have been found so far.

use std::collections::HashMap;
use std::hash::BuildHasher;

use crate::{Command, Words};

/// Up to here every command is listed, repeat or not.
const LISTED_IN_FULL: usize = 256;

#[derive(Default)]
pub(super) struct Recorded {
    pub commands: Vec<Command>,
    /// Those of each command.
    pub words: Vec<Words>,
    /// How many words and paths they hold.
    pub size: usize,
    /// The numbers of the commands, by hash.
    numbers: HashMap<u64, usize>,
    /// Something refers to the next command by its number.
    is_awaited: bool,
}

impl Recorded {
    /// The number of the next command, which is then listed even if it is a repeat.
    pub fn reserve_number(&mut self) -> usize {
        self.is_awaited = true;
        self.commands.len()
    }

    pub fn add(&mut self, command: Command, words: Words) {
        let next = self.commands.len();
        if !std::mem::take(&mut self.is_awaited) && next >= LISTED_IN_FULL {
            let hash = self.numbers.hasher().hash_one((&command, &words));
            let first = *self.numbers.entry(hash).or_insert(next);
            if self.commands.get(first) == Some(&command) && self.words.get(first) == Some(&words) {
                return;
            }
        }
        self.size += words.words.len() + command.reads.len() + command.writes.len();
        self.commands.push(command);
        self.words.push(words);
    }
}
