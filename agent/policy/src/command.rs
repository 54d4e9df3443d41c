//! `commands`: a simple command, matched by its words.
//!
//! A rule that denies must catch every spelling, and one that allows must not take
//! `npm exec other publish` for `npm publish`. So a match is exact or loose, and a loose one only
//! ever tightens a verdict.

use bailiff_shell::{Word, Words};
use serde::{Serialize, Serializer};

use crate::misread;

const MAX_PATTERN_BYTES: usize = 2048;
/// `-rf` is two options, but `-delete` is one.
const MAX_CLUSTER_LETTERS: usize = 3;

/// How closely a command matches, weakest first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Fit {
    /// It runs the program, and has the other words somewhere.
    Loose,
    /// It starts with the words, and no variable is set for it.
    Exact,
}

#[derive(Debug, Clone)]
pub(crate) struct CommandPattern {
    program: String,
    arguments: Vec<String>,
}

impl CommandPattern {
    pub fn new(written: &str) -> Result<Self, String> {
        if written.len() > MAX_PATTERN_BYTES {
            return Err(format!("a pattern may be {MAX_PATTERN_BYTES} bytes at most"));
        }
        let mut words = written.split_whitespace().map(|word| match word.strip_prefix("$HOME") {
            Some(rest) if rest.is_empty() || rest.starts_with('/') => format!("~{rest}"),
            _ => word.to_owned(),
        });
        let program = words.next().ok_or("name a program, and any words after it")?;
        let mut arguments: Vec<_> = words.collect();
        // More words may always follow, or none.
        while arguments.pop_if(|word| word.bytes().all(|byte| byte == b'*')).is_some() {}
        let pattern = Self { program, arguments };
        let fault = misread::of_any(written).or_else(|| pattern.words().find_map(fault_of_word));
        match fault {
            Some(fault) => Err(fault.to_owned()),
            None if pattern.program.starts_with('-') || pattern.program.contains('=') => {
                Err("the first word must be a program".to_owned())
            }
            None => Ok(pattern),
        }
    }

    fn words(&self) -> impl Iterator<Item = &str> {
        [&self.program].into_iter().chain(&self.arguments).map(String::as_str)
    }

    /// The plainest command that it is meant for.
    pub fn example(&self, home: &str) -> Words {
        let word = |text| Word { text: at_home(text, home), is_literal: true };
        Words { words: self.words().map(word).collect(), ..Words::default() }
    }

    pub fn fit(&self, command: &Words, home: &str) -> Option<Fit> {
        let (program, given) = command.words.split_first()?;
        if !fits(file_name(&self.program), file_name(&program.text)) {
            return None;
        }
        let wanted: Vec<_> = self.words().map(|word| at_home(word, home)).collect();
        if !command.follows_assignment && starts_with(&command.words, &wanted) {
            return Some(Fit::Exact);
        }
        // `git stash push` is no `git push`.
        let is_other = command.subcommand.zip(wanted.get(1)).is_some_and(|(at, wanted)| {
            !is_option(wanted) && !command.words.get(at).is_some_and(|w| fits(wanted, &w.text))
        });
        let has = |wanted| given.iter().flat_map(|w| parts(&w.text)).any(|g| is_like(wanted, g));
        let has_letters = |wanted| {
            let has = |letter| given.iter().any(|word| has_letter(&word.text, letter));
            cluster(wanted).is_some_and(|letters| letters.chars().all(has))
        };
        let mut wanted = wanted[1..].iter().flat_map(|word| parts(word));
        (!is_other && wanted.all(|word| has(word) || has_letters(word))).then_some(Fit::Loose)
    }
}

impl std::fmt::Display for CommandPattern {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.words().collect::<Vec<_>>().join(" "))
    }
}

impl Serialize for CommandPattern {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

fn fault_of_word(word: &str) -> Option<&'static str> {
    Some(if word.ends_with(',') {
        misread::LIST
    } else if word.contains(['|', '&', ';', '<', '>', '(', ')']) {
        "each simple command is matched by itself; for a whole line, use `targetPatterns`"
    } else if word.contains(['"', '\'', '\\', '$', '`', '^', '{', '[', '?']) {
        "write plain words; only `*` and `~` have a meaning here"
    } else if word.ends_with(":*") && !word.contains('/') && word.matches(':').count() == 1 {
        "leave out `:*`, as more words may always follow; for a word with a colon, write `:**`"
    } else if word.starts_with(['–', '—']) {
        "an option starts with plain hyphens, not with a dash"
    } else {
        return None;
    })
}

fn starts_with(given: &[Word], wanted: &[String]) -> bool {
    // A wildcard stands for no option, and for no directory of the program's.
    let is_it = |(given, wanted): (&Word, &String)| {
        given.is_literal && is_option(wanted) == is_option(&given.text) && fits(wanted, &given.text)
    };
    let depth = |program: &str| program.matches('/').count();
    given.len() >= wanted.len()
        && given.iter().zip(wanted).all(is_it)
        && given.iter().zip(wanted).take(1).all(|(g, w)| depth(&g.text) == depth(w))
}

fn at_home(word: &str, home: &str) -> String {
    match word.strip_prefix('~') {
        Some(rest) if rest.is_empty() || rest.starts_with('/') => format!("{home}{rest}"),
        _ => word.to_owned(),
    }
}

fn file_name(program: &str) -> &str {
    program.rsplit('/').next().unwrap_or(program)
}

fn is_option(word: &str) -> bool {
    word.starts_with('-')
}

/// `--namespace=prod` is `--namespace prod`.
fn parts(word: &str) -> impl Iterator<Item = &str> {
    word.splitn(if is_option(word) { 2 } else { 1 }, '=')
}

/// `./data/` is `data`.
fn is_like(wanted: &str, given: &str) -> bool {
    fn bare(path: &str) -> &str {
        Some(path.trim_start_matches("./").trim_end_matches('/'))
            .filter(|bare| !bare.is_empty())
            .unwrap_or(path)
    }
    fits(wanted, given) || fits(bare(wanted), bare(given))
}

fn cluster(word: &str) -> Option<&str> {
    word.strip_prefix('-').filter(|letters| {
        (1..=MAX_CLUSTER_LETTERS).contains(&letters.len())
            && letters.bytes().all(|byte| byte.is_ascii_alphabetic())
    })
}

fn has_letter(word: &str, letter: char) -> bool {
    let letters = word.strip_prefix('-').unwrap_or_default().chars();
    letters.take_while(char::is_ascii_alphanumeric).any(|given| given == letter)
}

/// With `*` for any text.
pub(crate) fn fits(pattern: &str, text: &str) -> bool {
    let Some((first, rest)) = pattern.split_once('*') else { return pattern == text };
    let (middle, last) = rest.rsplit_once('*').unwrap_or(("", rest));
    let inside = text.strip_prefix(first).and_then(|text| text.strip_suffix(last));
    let after = |text, piece| str::split_once(text, piece).map(|(_, after)| after);
    inside.and_then(|inside| middle.split('*').try_fold(inside, after)).is_some()
}
