//! The values that an expansion may have, where it has no single known one.
//!
//! Such an expansion leaves a *stand-in* in its word: [`UNKNOWN`] and one character, which numbers
//! an entry here. So the word still counts as unknown, and the stand-in survives being parsed again
//! in a script. Stand-ins are read once the whole text has been followed, and a variable then has
//! every value that the text gives it anywhere. That holds for loops, traps and functions too.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::rc::Rc;

use crate::Target;
use crate::arg::UNKNOWN;

/// Past any of these a value is unknown.
const MAX_ENTRIES: usize = 4096;
pub(crate) const MAX_CHOICES: usize = 64;
const MAX_VALUE_BYTES: usize = 4096;
const MAX_DEPTH: usize = 12;
const MAX_STEPS: usize = 20_000;
/// A value takes a further step for each so many of its bytes.
const BYTES_PER_STEP: usize = 256;
/// A longer name is left out where a nested script is shown.
const MAX_NAME_BYTES: usize = 32;

/// The start of the last private plane.
const FIRST_NUMBER: usize = 0x10_0000;
/// What `mktemp` prints.
pub(crate) const FRESH: &str = "\0\u{100000}";
/// Any directory that the text is ever in.
pub(crate) const ANY_DIRECTORY: &str = "\0\u{100001}";
/// What `find` or `xargs` fills in, until that has been looked up.
pub(crate) const SUPPLIED: &str = "\0\u{100002}";
/// The name under which working directories are noted, which no variable can have.
pub(crate) const DIRECTORIES: &str = ".";

pub(crate) enum Meaning {
    Unknown,
    Fresh,
    Variable(String),
    /// A variable that is yet to be set. Its present value is unknown, so only `mktemp`'s count.
    LaterVariable(String),
    /// `$TMPDIR`, as it was inherited or as the text sets it.
    TmpDir,
    OneOf(Vec<String>),
    /// The same without quotes, where a blank would make two words of a value.
    Unquoted(String),
    /// A path, taken from a directory.
    Path(Option<Rc<str>>, String),
    /// The globs of a search, taken from a directory.
    Found(Option<Rc<str>>, Vec<String>),
}

pub(crate) struct Values {
    /// With how each was written, if that is worth showing.
    entries: Vec<(Meaning, String)>,
    given: BTreeMap<String, Vec<String>>,
    given_count: usize,
    steps: Cell<usize>,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Start {
    #[default]
    Text,
    Fresh,
    TmpDir,
    Found,
}

/// One value that a word may have.
#[derive(Clone, Default, PartialEq)]
struct Reading {
    start: Start,
    text: String,
}

impl Values {
    pub fn new() -> Self {
        let fixed = [Meaning::Fresh, Meaning::Variable(DIRECTORIES.into()), Meaning::Unknown];
        let entries = fixed.map(|meaning| (meaning, String::new())).into();
        Self { entries, given: BTreeMap::new(), given_count: 0, steps: Cell::new(0) }
    }

    pub fn stand_in(&mut self, meaning: Meaning, written: &str) -> String {
        let number = u32::try_from(FIRST_NUMBER + self.entries.len()).ok().and_then(char::from_u32);
        let number = number.filter(|_| self.entries.len() < MAX_ENTRIES);
        let written = if written.len() <= MAX_NAME_BYTES { written } else { "" };
        self.entries.extend(number.map(|_| (meaning, written.to_owned())));
        [UNKNOWN].into_iter().chain(number).collect()
    }

    /// Notes a value that the text gives a variable.
    pub fn note(&mut self, name: &str, value: Option<&str>) {
        let given = self.given.entry(name.to_owned()).or_default();
        let value = value.filter(|v| v.len() <= MAX_VALUE_BYTES && given.len() < MAX_CHOICES);
        let value = value.unwrap_or("\0");
        if !given.iter().any(|earlier| earlier == value) {
            given.push(value.to_owned());
            self.given_count += 1;
        }
    }

    pub fn given(&self, name: &str) -> &[String] {
        self.given.get(name).map_or(&[], Vec::as_slice)
    }

    /// How many values have been noted, for all variables.
    pub fn given_count(&self) -> usize {
        self.given_count
    }

    /// `text` as a person would have written it.
    pub fn written(&self, text: String) -> String {
        if !text.contains(UNKNOWN) {
            return text;
        }
        let mut parts = text.split(UNKNOWN);
        let mut written = parts.next().unwrap_or_default().to_owned();
        for part in parts {
            match self.entry(part) {
                Some(((_, source), rest)) => written.extend([source, rest]),
                None => written.push_str(part),
            }
        }
        written
    }

    /// By what has been noted so far, whether `value` can only be something that `mktemp` made.
    pub fn is_fresh(&self, value: &str) -> bool {
        value.starts_with(UNKNOWN) && self.targets(None, value) == [Target::Fresh]
    }

    /// Each text that `value` may be, if all are known.
    pub fn texts(&self, value: &str) -> Option<Vec<String>> {
        let readings = self.read(value, 0)?.into_iter();
        readings.map(|one| matches!(one.start, Start::Text).then_some(one.text)).collect()
    }

    /// Each place that the path `value` may name.
    pub fn targets(&self, directory: Option<&str>, value: &str) -> Vec<Target> {
        let Some(readings) = self.locate(directory, value, 0) else { return vec![Target::Unknown] };
        let mut targets: Vec<_> = readings.into_iter().map(Reading::target).collect();
        targets.dedup();
        targets
    }

    fn entry<'a>(&self, after_unknown: &'a str) -> Option<(&(Meaning, String), &'a str)> {
        let mut chars = after_unknown.chars();
        let index = (chars.next()? as usize).checked_sub(FIRST_NUMBER)?;
        Some((self.entries.get(index)?, chars.as_str()))
    }

    fn locate(&self, directory: Option<&str>, value: &str, depth: usize) -> Option<Vec<Reading>> {
        let mut all = Vec::new();
        for path in self.read(value, depth)? {
            if path.start != Start::Text || path.text.starts_with('/') {
                all.push(path);
            } else if !path.text.is_empty() {
                let within = |from: Reading| Reading {
                    text: format!("{}/{}", from.text.trim_end_matches('/'), path.text),
                    ..from
                };
                all.extend(self.read(directory?, depth)?.into_iter().map(within));
            }
            if all.len() > MAX_CHOICES {
                return None;
            }
        }
        Some(all)
    }

    fn read(&self, value: &str, depth: usize) -> Option<Vec<Reading>> {
        let mut parts = value.split(UNKNOWN);
        let mut all = vec![Reading { start: Start::Text, text: parts.next()?.to_owned() }];
        for part in parts {
            let ((meaning, _), rest) = self.entry(part)?;
            let choices = self.choices(meaning, depth + 1)?;
            self.spend(all.len() * choices.len())?;
            let pairs = all.iter().flat_map(|left| choices.iter().map(move |right| (left, right)));
            all = pairs.map(|(left, right)| left.then(right, rest)).collect::<Option<_>>()?;
            self.step(all.iter().map(|one| one.text.len() / BYTES_PER_STEP).sum())?;
        }
        Some(all)
    }

    fn choices(&self, meaning: &Meaning, depth: usize) -> Option<Vec<Reading>> {
        self.spend(1).filter(|()| depth <= MAX_DEPTH)?;
        let only = |start| vec![Reading { start, text: String::new() }];
        let each = |values: &[String]| -> Option<Vec<Reading>> {
            self.spend(values.len())?;
            let all = values.iter().map(|value| self.read(value, depth));
            Some(all.collect::<Option<Vec<_>>>()?.concat())
        };
        let choices = match meaning {
            Meaning::Unknown => return None,
            Meaning::Fresh => only(Start::Fresh),
            Meaning::Variable(name) => each(self.given(name))?,
            Meaning::LaterVariable(name) => each(self.given(name)).filter(|all| {
                all.iter().all(|one| one.start == Start::Fresh || *one == Reading::default())
            })?,
            Meaning::TmpDir => [only(Start::TmpDir), each(self.given("TMPDIR"))?].concat(),
            Meaning::OneOf(values) => each(values)?,
            Meaning::Unquoted(value) => self
                .read(value, depth)
                .filter(|all| !all.iter().any(|one| one.text.contains(char::is_whitespace)))?,
            Meaning::Path(directory, path) => self.locate(directory.as_deref(), path, depth)?,
            Meaning::Found(directory, globs) => {
                self.spend(globs.len())?;
                let all = globs.iter().map(|glob| self.locate(directory.as_deref(), glob, depth));
                let mut all = all.collect::<Option<Vec<_>>>()?.concat();
                for one in all.iter_mut().filter(|one| one.start == Start::Text) {
                    one.start = Start::Found;
                }
                all
            }
        };
        (!choices.is_empty()).then_some(choices)
    }

    fn spend(&self, choices: usize) -> Option<()> {
        self.step(choices).filter(|()| choices <= MAX_CHOICES)
    }

    fn step(&self, count: usize) -> Option<()> {
        self.steps.set(self.steps.get().saturating_add(count));
        (self.steps.get() <= MAX_STEPS).then_some(())
    }
}

impl Reading {
    fn then(&self, next: &Self, rest: &str) -> Option<Self> {
        let start = match next.start {
            Start::Text => self.start,
            start if *self == Self::default() => start,
            _ => return None,
        };
        let parts = [&self.text, &next.text, rest];
        let fits = parts.iter().map(|part| part.len()).sum::<usize>() <= MAX_VALUE_BYTES;
        fits.then(|| Self { start, text: parts.concat() })
    }

    fn target(self) -> Target {
        match self.start {
            Start::Text => Target::Path(self.text),
            // Where these start, or how deep they lie, is not known.
            _ if self.text.split('/').any(|name| name == "..") => Target::Unknown,
            Start::Fresh => Target::Fresh,
            Start::TmpDir => Target::InTmpDir(self.text),
            Start::Found => Target::Found(self.text),
        }
    }
}

/// `text` with a bare [`UNKNOWN`] for each stand-in.
pub(crate) fn without_stand_ins(text: &str) -> String {
    if !text.contains(UNKNOWN) {
        return text.to_owned();
    }
    let mut follows_unknown = false;
    let is_kept = |c: &char| {
        !(std::mem::replace(&mut follows_unknown, *c == UNKNOWN) && *c as usize >= FIRST_NUMBER)
    };
    text.chars().filter(is_kept).collect()
}

/// Whether `text` is one stand-in and nothing else.
pub(crate) fn is_stand_in(text: &str) -> bool {
    text.len() == FRESH.len() && without_stand_ins(text) == "\0"
}
