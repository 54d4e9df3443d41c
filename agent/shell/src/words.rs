//! The words of a simple command, for those who match it word by word.

use crate::arg::Arg;
use crate::path::file_name;
use crate::programs::git_subcommand;
use crate::values::without_stand_ins;

/// One simple command as its program gets it. [`Command::text`](crate::Command::text) cannot tell
/// `a b` from `'a b'`.
#[derive(Debug, Default, Clone, PartialEq, Eq, Hash)]
pub struct Words {
    /// The program as it was named, and then its arguments. Empty if the program is not known.
    pub words: Vec<Word>,
    /// Which of them is the subcommand, for a program whose own options are known.
    pub subcommand: Option<usize>,
    /// The text sets a variable before it runs this, which can change what it does.
    pub follows_assignment: bool,
}

/// A word after expansion and quote removal.
#[derive(Debug, Default, Clone, PartialEq, Eq, Hash)]
pub struct Word {
    /// With a NUL for each part that the text leaves open.
    pub text: String,
    /// It has no such part and is no glob, so it is just what the program gets.
    pub is_literal: bool,
}

impl Words {
    pub(crate) fn new(args: &[Arg], follows_assignment: bool) -> Self {
        let Some(program) = args.first().and_then(Arg::literal) else { return Self::default() };
        let word = |arg: &Arg| Word {
            text: without_stand_ins(&arg.value),
            is_literal: arg.literal().is_some(),
        };
        let from_subcommand = (file_name(program) == "git").then(|| git_subcommand(&args[1..]));
        Self {
            words: args.iter().map(word).collect(),
            subcommand: from_subcommand.map(|rest| args.len() - rest.len()),
            follows_assignment,
        }
    }
}
