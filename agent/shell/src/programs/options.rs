//! Separates options from operands, as `getopt_long` does.
//!
//! Options are named without dashes, in lists separated by spaces: `"r R recursive"`. In a list of
//! options that take a value, `i?` takes one only if it is attached, and `arg+` takes two, of
//! which the second is kept.

use super::listed;
use crate::arg::Arg;

#[derive(Default)]
pub(crate) struct Options<'a> {
    /// One bit for each ASCII letter given.
    short: u128,
    long: Vec<&'a str>,
    values: Vec<(&'a str, Arg)>,
    pub operands: Vec<&'a Arg>,
    /// How many operands came before `--`, if there was one.
    pub separator: Option<usize>,
}

impl<'a> Options<'a> {
    /// Options may follow operands. Those in `valued` take a value.
    pub fn parse(args: &'a [Arg], valued: &str) -> Self {
        let mut options = Self::default();
        let mut rest = options.read(args, valued);
        while let (None, Some((operand, after))) = (options.separator, rest.split_first()) {
            options.operands.push(operand);
            rest = options.read(after, valued);
        }
        options.operands.extend(rest);
        options
    }

    /// The options before the first operand, and the arguments from there on.
    pub fn leading(args: &'a [Arg], valued: &str) -> (Self, &'a [Arg]) {
        let mut options = Self::default();
        let rest = options.read(args, valued);
        (options, rest)
    }

    pub fn has(&self, names: &str) -> bool {
        self.short & letter_set(names) != 0 || self.long.iter().any(|name| listed(names, name))
    }

    /// Like [`Self::has`], but a long option may be cut short.
    pub fn has_abbreviated(&self, names: &str) -> bool {
        let abbreviates = |given: &&str| names.split(' ').any(|name| name.starts_with(given));
        self.has(names) || self.long.iter().any(abbreviates)
    }

    pub fn values(&self, names: &str) -> impl Iterator<Item = &Arg> {
        self.values.iter().filter(move |(name, _)| listed(names, name)).map(|(_, value)| value)
    }

    pub fn value(&self, names: &str) -> Option<&Arg> {
        self.values(names).last()
    }

    pub fn only_informs(&self) -> bool {
        self.has("help version")
    }

    fn read(&mut self, args: &'a [Arg], valued: &str) -> &'a [Arg] {
        let mut rest = args.iter();
        while let Some(arg) =
            rest.as_slice().first().filter(|arg| arg.value.len() > 1 && arg.value.starts_with('-'))
        {
            rest.next();
            let (name, attached) = match arg.value.strip_prefix("--") {
                Some("") => {
                    self.separator = Some(self.operands.len());
                    break;
                }
                Some(long) => {
                    let (name, value) = long
                        .split_once('=')
                        .map_or((long, None), |(name, value)| (name, Some(value)));
                    self.long.extend(Some(name).filter(|name| !name.is_empty()));
                    (name, value)
                }
                None => self.cluster(&arg.value[1..], valued),
            };
            let value = match (attached, arity(valued, name)) {
                (Some(value), _) => Some(arg.piece(value)),
                (None, Some("")) => rest.next().cloned(),
                (None, Some("+")) => rest.nth(1).cloned(),
                (None, _) => None,
            };
            self.values.extend(value.map(|value| (name, value)));
        }
        rest.as_slice()
    }

    /// Reads letters up to one that takes a value, and returns it with what is attached.
    fn cluster(&mut self, letters: &'a str, valued: &str) -> (&'a str, Option<&'a str>) {
        let takes_value = letter_set(valued);
        for (index, letter) in letters.bytes().take_while(u8::is_ascii).enumerate() {
            self.short |= 1 << letter;
            if takes_value & (1 << letter) != 0 {
                let (letter, rest) = letters[index..].split_at(1);
                return (letter, Some(rest).filter(|rest| !rest.is_empty()));
            }
        }
        ("", None)
    }
}

/// The mark after `name` in `valued`, if it is there.
fn arity<'a>(valued: &'a str, name: &str) -> Option<&'a str> {
    let mut marks = valued.split_ascii_whitespace().filter_map(|entry| entry.strip_prefix(name));
    marks.find(|mark| matches!(*mark, "" | "?" | "+"))
}

/// One bit for each short option in `names`.
fn letter_set(names: &str) -> u128 {
    names.split_ascii_whitespace().fold(0, |set, name| match name.as_bytes() {
        [letter] | [letter, b'?'] => set | (1 << letter),
        _ => set,
    })
}
