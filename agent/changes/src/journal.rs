//! What one session changed, in order. These types are stored: a new variant goes last, and no field
//! may change.

use std::collections::{BTreeMap, HashMap};
use std::io;
use std::path::{Path, PathBuf};

use bailiff_record::{ChangeKind, FileChange, Record};
use serde::{Deserialize, Serialize};

use crate::log::{self, raw_path};
use crate::state::{Content, Passed, State, Unkept, Version};
use crate::store::{Part, Store};

/// A tool call, or an undo.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Call {
    pub id: String,
    /// Tells apart the calls of one session that have the same id.
    pub key: u64,
}

/// One path, from one look at it to the next.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Transition {
    #[serde(with = "raw_path")]
    pub path: PathBuf,
    pub before: State,
    pub after: State,
    /// None for the runtime itself, and several if their parts cannot be told apart.
    pub by: Vec<Call>,
    pub is_secret: bool,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum Entry {
    Changed(Box<Transition>),
    /// The last transition of this path may hold these calls' work too.
    Shared {
        #[serde(with = "raw_path")]
        path: PathBuf,
        by: Vec<Call>,
    },
    /// So many changes were made where none is followed. The path is empty for scratch files.
    Counted {
        #[serde(with = "raw_path")]
        top: PathBuf,
        why: Passed,
        by: Vec<Call>,
        count: u64,
    },
    /// A file was written that the user's own tools will obey.
    RunsLater {
        #[serde(with = "raw_path")]
        path: PathBuf,
        by: Vec<Call>,
        is_followed: bool,
    },
    /// Why changes may be missing, for a person.
    Gap(String),
    /// An undo's transitions are written before it makes them, between these two.
    UndoBegun(Call),
    UndoEnded(Call),
    /// A later undo has finished the work of this one, which was cut short.
    UndoResumed(Call),
}

/// A name for people and for JSON. Bytes that are not UTF-8 are spelt as `\xNN`, as in records.
pub fn text(path: &Path) -> String {
    let mut text = String::new();
    for chunk in path.as_os_str().as_encoded_bytes().utf8_chunks() {
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().escape_ascii().map(char::from));
    }
    text
}

impl Transition {
    /// `None` if it made no difference.
    pub fn change(&self) -> Option<ChangeKind> {
        match (&self.before, &self.after) {
            (before, after) if before.is_same(after) => None,
            (State::Absent, _) => Some(ChangeKind::Created),
            (_, State::Absent) => Some(ChangeKind::Deleted),
            _ => Some(ChangeKind::Modified),
        }
    }

    /// For the ledger, if it made a difference. The hash of a short secret could be guessed.
    pub fn record(&self, session: &str) -> Option<Record> {
        let hash = |state: &State| state.digest().filter(|_| !self.is_secret).map(hex::encode);
        let unkept = self.before.unkept().filter(|why| *why != Unkept::Unread);
        let mut ids: Vec<_> = self.by.iter().map(|call| call.id.clone()).collect();
        let call_id = if ids.len() == 1 { ids.pop() } else { None };
        let change = FileChange {
            change: Some(self.change()?),
            directory: self.before.is_directory() || self.after.is_directory(),
            before: hash(&self.before),
            after: hash(&self.after),
            unkept: unkept.map(|why| why.as_str().to_owned()),
            candidates: ids,
        };
        Some(Record {
            call_id,
            target: Some(text(&self.path)),
            ..Record::of_session(session, change)
        })
    }
}

/// A session's journal, read.
#[derive(Debug, Default)]
pub struct Journal {
    pub transitions: Vec<Transition>,
    pub counted: BTreeMap<(Passed, PathBuf, Vec<Call>), u64>,
    pub runs_later: Vec<(PathBuf, Vec<Call>, bool)>,
    pub gaps: Vec<String>,
    /// The undos that began and did not end.
    pub interrupted: Vec<Call>,
    /// Those of them whose work has been finished since.
    pub resumed: Vec<Call>,
}

impl Journal {
    pub fn read(store: &Store, session: &str) -> io::Result<Self> {
        let (mut journal, mut bytes) = (Self::default(), store.read(&Part::Journal.of(session))?);
        for entry in log::decode(&mut bytes) {
            journal.add(
                entry.unwrap_or_else(|| Entry::Gap("a part of the journal is damaged".into())),
            );
        }
        journal.fill_in();
        Ok(journal)
    }

    fn add(&mut self, entry: Entry) {
        match entry {
            Entry::Changed(transition) => self.transitions.push(*transition),
            Entry::Shared { path, by } => {
                if let Some(last) = self.transitions.iter_mut().rfind(|last| last.path == path) {
                    join(&mut last.by, &by);
                }
            }
            Entry::Counted { top, why, by, count } => {
                *self.counted.entry((why, top, by)).or_default() += count;
            }
            Entry::RunsLater { path, by, is_followed } => {
                self.runs_later.push((path, by, is_followed))
            }
            Entry::Gap(why) if self.gaps.contains(&why) => {}
            Entry::Gap(why) => self.gaps.push(why),
            Entry::UndoBegun(call) => self.interrupted.push(call),
            Entry::UndoEnded(call) => self.interrupted.retain(|begun| *begun != call),
            Entry::UndoResumed(call) => self.resumed.push(call),
        }
    }

    /// The files in a moved directory are not read. Each is read before its next change, and what was
    /// found then is what it held at the move.
    fn fill_in(&mut self) {
        if !self.transitions.iter().any(|step| step.before.is_unread() || step.after.is_unread()) {
            return;
        }
        let mut later: HashMap<Version, Content> = HashMap::new();
        for step in self.transitions.iter_mut().rev() {
            for state in [&mut step.after, &mut step.before] {
                let Some((version, content)) =
                    state.node().and_then(|node| Some((node.version, node.content()?)))
                else {
                    continue;
                };
                if !state.is_unread() {
                    later.insert(version, content);
                } else if let Some(content) = later.get(&version) {
                    *state = state.clone().with_content(|_| *content);
                }
            }
        }
    }

    /// The calls that have this id and changed something.
    pub fn calls_named(&self, id: &str) -> Vec<Call> {
        let changers = self.transitions.iter().flat_map(|step| &step.by);
        let mut calls = Vec::new();
        let all = changers.chain(self.counted.keys().flat_map(|(_, _, by)| by));
        all.filter(|call| call.id == id)
            .for_each(|call| join(&mut calls, std::slice::from_ref(call)));
        calls
    }
}

/// Adds those of `more` that `calls` lacks.
pub fn join(calls: &mut Vec<Call>, more: &[Call]) {
    for call in more {
        if !calls.contains(call) {
            calls.push(call.clone());
        }
    }
}
