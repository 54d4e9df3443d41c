//! The words of a simple command, and the conditions that the tables put on them.

use bailiff_shell::Command;

/// Past these, arguments are operands, and looking at them all for each row would be slow.
const MAX_WORDS: usize = 256;

pub(super) struct Words<'a> {
    /// The program, without its directory or a version: `python` for `/usr/bin/python3.12`.
    pub name: &'a str,
    pub arguments: Vec<&'a str>,
}

impl<'a> Words<'a> {
    pub fn of(command: &'a Command) -> Self {
        let arguments = command.text.split_ascii_whitespace().skip(1).take(MAX_WORDS).collect();
        Self { name: name_of(command), arguments }
    }

    pub fn operands(&self) -> impl DoubleEndedIterator<Item = &'a str> {
        self.arguments.iter().copied().filter(|word| !word.starts_with('-'))
    }

    /// Each space-separated term must be met by some argument, or with `!` by none. A term has
    /// alternatives between `|`: a word, which may start or end with `*`, or a short option, which
    /// is found in a cluster too. With `^`, only the first two operands are looked at.
    pub fn meet(&self, condition: &str) -> bool {
        condition.split_ascii_whitespace().all(|term| {
            let (wanted, term) = term.strip_prefix('!').map_or((true, term), |term| (false, term));
            let is_met = |term: &str, word: &str| term.split('|').any(|one| fits(one, word));
            wanted
                == match term.strip_prefix('^') {
                    Some(term) => self.operands().take(2).any(|word| is_met(term, word)),
                    None => self.arguments.iter().any(|word| is_met(term, word)),
                }
        })
    }
}

pub(super) fn name_of(command: &Command) -> &str {
    let name = command.program.rsplit('/').next().unwrap_or_default();
    let bare = name.trim_end_matches(|c: char| c.is_ascii_digit() || c == '.');
    if matches!(bare, "python" | "pip" | "perl" | "php" | "ruby") { bare } else { name }
}

pub(super) fn listed(list: &str, name: &str) -> bool {
    list.split(' ').any(|entry| entry == name)
}

fn fits(pattern: &str, word: &str) -> bool {
    match pattern.as_bytes() {
        [b'*', .., b'*'] => word.contains(&pattern[1..pattern.len() - 1]),
        [b'*', ..] => word.ends_with(&pattern[1..]),
        [.., b'*'] => word.starts_with(&pattern[..pattern.len() - 1]),
        [b'-', letter] if letter.is_ascii_alphabetic() => {
            word.strip_prefix('-').is_some_and(|rest| {
                rest.bytes().all(|byte| byte.is_ascii_alphabetic())
                    && rest.as_bytes().contains(letter)
            })
        }
        _ => pattern == word,
    }
}
