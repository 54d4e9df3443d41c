//! The broker's part: it keeps what is at a path while the call that will change it waits.

use std::collections::HashMap;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::mpsc::{Sender, SyncSender, channel, sync_channel};
use std::time::Duration;

use anyhow::Result;
use bailiff_changes::log::Log;
use bailiff_changes::notes::{Fact, Note};
use bailiff_changes::state::{Kind, State};
use bailiff_changes::{History, Objects, Part, Scope, tree};
use bailiff_enforce::View;
use bailiff_enforce::broker::Witness;

use crate::clock::{now, quiet};
use crate::terms::Terms;

const MAX_RECENT: usize = 4096;
const NOTES_AT_ONCE: usize = 1024;
/// So many bytes of a directory that is moved, of which each entry counts for some at least.
const READ_IN_A_MOVE: u64 = 8 << 20;
const LEAST_BYTES: u64 = 16 << 10;

enum Coming {
    Change(PathBuf),
    Move(PathBuf, PathBuf),
}

/// The workers' end. They have the rights of whichever process they act for, so they keep nothing themselves.
struct Line {
    scope: Arc<Scope>,
    /// Each with something to drop when it is done.
    queue: Sender<(Coming, SyncSender<()>)>,
}

struct Scribe {
    scope: Arc<Scope>,
    objects: Objects,
    notes: Log,
    turns: File,
    turn: u64,
    /// The paths that this turn has noted, each with how long that spares it another reading, and until when.
    recent: HashMap<PathBuf, (Duration, Duration)>,
}

/// For a broker that is starting. It fails if the session's changes are not kept.
pub fn witness(state: &Path, uid: u32, session: &str) -> Result<Box<dyn Witness>> {
    let history = History::open(state, uid, session)?;
    let Terms { bindings, limits, user, origin } = Terms::read(&history)?;
    let view = user.into_iter().fold(View::of_process(origin)?, View::as_user);
    let scope = Arc::new(Scope::new(bindings));
    let mut scribe = Scribe {
        scope: Arc::clone(&scope),
        notes: Log::open(&history.store, &Part::Notes.of(session))?,
        turns: history.store.appendable(&Part::Turns.of(session))?,
        objects: Objects::open(history.store, limits)?,
        turn: 0,
        recent: HashMap::new(),
    };
    let (queue, comings) = channel();
    std::thread::Builder::new().name("keeper".into()).spawn(move || {
        if view.enter().is_ok() {
            comings.into_iter().for_each(|(coming, _done)| scribe.take(coming));
        }
    })?;
    Ok(Box::new(Line { scope, queue }))
}

impl Line {
    fn wait_for(&self, coming: Coming) {
        let (done, over) = sync_channel(0);
        if self.queue.send((coming, done)).is_ok() {
            let _ = over.recv();
        }
    }
}

impl Witness for Line {
    fn before_change(&self, path: &Path) {
        if self.scope.follows(path) {
            self.wait_for(Coming::Change(path.into()));
        }
    }

    fn before_move(&self, from: &Path, to: &Path) {
        if self.scope.follows(from) || self.scope.follows(to) {
            self.wait_for(Coming::Move(from.into(), to.into()));
        }
    }
}

impl Scribe {
    fn take(&mut self, coming: Coming) {
        let turn = self.turns.metadata().map_or(0, |file| file.len());
        if std::mem::replace(&mut self.turn, turn) != turn || self.recent.len() > MAX_RECENT {
            self.recent.clear();
        }
        match coming {
            Coming::Change(path) => self.note(path),
            Coming::Move(from, to) => {
                self.note_entries(&from, &to);
                [from, to].into_iter().for_each(|path| self.note(path));
            }
        }
    }

    /// A note that cannot be written is missed by the daemon, which has the event and says so.
    fn write(&mut self, facts: impl IntoIterator<Item = (PathBuf, Fact)>) {
        let time = now();
        let _ = self.notes.append(&Vec::from_iter(facts.into_iter().map(|(path, fact)| Note {
            time,
            path,
            fact,
        })));
    }

    fn note(&mut self, path: PathBuf) {
        if !self.scope.follows(&path) {
            return;
        }
        // The daemon waits twice as long before it takes a change for over, so it has not yet.
        let (pause, fact) = match self.recent.get(&path).filter(|(_, until)| now() < *until) {
            Some((pause, _)) => (*pause, Fact::Again),
            None => {
                let state = self.objects.fill(&path, self.scope.classify(&path, tree::look(&path)));
                (quiet(&state) / 2, Fact::Before(state))
            }
        };
        self.recent.insert(path.clone(), (pause, now() + pause));
        self.write([(path, fact)]);
    }

    /// What a directory holds moves with it, and can be moved back. So little of it is read, for the
    /// sake of diffs, unless it goes where nothing is followed.
    fn note_entries(&mut self, from: &Path, to: &Path) {
        let (scope, mut found, mut arriving) =
            (Arc::clone(&self.scope), HashMap::new(), Vec::new());
        let mut room = READ_IN_A_MOVE;
        for (here, there) in [(from, to), (to, from)] {
            if scope.classify(here, tree::look(here)).kind() != Some(&Kind::Directory) {
                continue;
            }
            tree::walk(here, &scope, |path, state| {
                let new = there.join(path.strip_prefix(here).unwrap_or(&path));
                let stays_in_sight = scope.follows(&new);
                arriving.extend(stays_in_sight.then_some(new));
                if scope.follows(&path) {
                    let size = state.node().map_or(0, |node| node.version.size).max(LEAST_BYTES);
                    let left = room.checked_sub(size);
                    room = left.unwrap_or(room);
                    let is_read = left.is_some() || !stays_in_sight;
                    let state = if is_read { self.objects.fill(&path, state) } else { state };
                    found.insert(path, state);
                }
                true
            });
        }
        for path in arriving {
            found.entry(path).or_insert(State::Absent);
        }
        if !found.is_empty() {
            self.recent.clear();
        }
        let mut facts =
            found.into_iter().map(|(path, state)| (path, Fact::BeforeMove(state))).peekable();
        while facts.peek().is_some() {
            self.write(facts.by_ref().take(NOTES_AT_ONCE));
        }
    }
}
