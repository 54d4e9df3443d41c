//! One session's thread. It puts the kernel's events and the looks at each path in order of time, and
//! journals each change once it is over.

mod closing;
mod hearing;
mod open;

use std::collections::{HashMap, HashSet, VecDeque};
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::mpsc::{Receiver, Sender, TryRecvError};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use bailiff_changes::journal::{Call, Entry};
use bailiff_changes::log::Log;
use bailiff_changes::notes::{Fact, Note};
use bailiff_changes::state::{Content, Identity, Passed, State, Version};
use bailiff_changes::{History, Objects, Part, Scope};
use bailiff_policy::Routine;
use bailiff_record::Record;

use crate::ahead::Ahead;
use crate::clock::now;
use crate::round::{Boundary, Round};
use crate::terms::Terms;
use crate::watch::Watch;
use crate::writers::Writers;
use open::Open;

/// How long files are copied ahead: before the command starts, before a call, and between two rounds.
const COPYING_AT_START: Duration = Duration::from_secs(5);
const COPYING_BEFORE_A_CALL: Duration = Duration::from_millis(500);
const COPYING_AT_ONCE: Duration = Duration::from_millis(10);
/// How long a note may come after its event, as when a large file is being kept.
const MEMORY: Duration = Duration::from_secs(30);
const LOST: &str =
    "some of the kernel's events were lost, so changes may be missing or have no call";
/// A report holds the whole journal in memory. This is about a million changes.
const MAX_JOURNAL_BYTES: u64 = 256 << 20;
const MAX_UNWRITTEN: usize = 1_000_000;
const OVERFLOWED: &str =
    "the session changed more than its journal could take, so later changes are missing";
const RESTARTED: &str = "the daemon was restarted while files were changing; those changes may have \
    no call, and may include what the user did meanwhile";

/// What the core reads while the thread runs.
#[derive(Default)]
pub struct Progress {
    /// It has work for later rounds, even if they bring no event.
    pub is_busy: AtomicBool,
    /// The first copy of the workspace is not finished.
    pub is_copying: AtomicBool,
    /// The rounds and touches that it has been sent and has not finished.
    pub queued: AtomicUsize,
}

/// A path whose changes were journaled lately.
struct Closed {
    time: Duration,
    state: State,
    by: Vec<Call>,
}

pub struct Follower {
    history: History,
    scope: Arc<Scope>,
    objects: Objects,
    writers: Writers,
    /// On `lsm`. On `seccomp` the broker's notes take its place.
    ahead: Option<Ahead>,
    journal: Log,
    notes: Log,
    /// How much of the notes has been read, and those of them that are later than the last cutoff.
    offset: u64,
    early: VecDeque<Note>,
    open: HashMap<PathBuf, Open>,
    closed: HashMap<PathBuf, Closed>,
    /// The latest directories that were moved from or to.
    moves: VecDeque<(PathBuf, Vec<Call>)>,
    /// What the files in them hold.
    carried: HashMap<Version, Content>,
    /// The names of files that have several.
    names: HashMap<Identity, HashSet<PathBuf>>,
    counted: HashMap<(Passed, PathBuf, Vec<Call>), u64>,
    runs_later: OnceLock<Routine>,
    planted: HashSet<(PathBuf, Vec<Call>)>,
    /// What is still to be written, which a full disk can make wait.
    entries: Vec<Entry>,
    has_overflowed: bool,
    own_notes: Vec<Note>,
    records: Sender<Record>,
}

impl Follower {
    /// To be called as root.
    pub fn new(
        history: History,
        terms: &Terms,
        is_ahead: bool,
        writers: Writers,
        records: Sender<Record>,
    ) -> std::io::Result<Self> {
        let (scope, session) =
            (Arc::new(Scope::new(terms.bindings.clone())), &history.about.session);
        let watch = || scope.is_project().then(Watch::new).flatten();
        Ok(Self {
            objects: Objects::open(Arc::clone(&history.store), terms.limits)?,
            journal: Log::open(&history.store, &Part::Journal.of(session))?,
            notes: Log::open(&history.store, &Part::Notes.of(session))?,
            ahead: is_ahead.then(|| Ahead::new(Arc::clone(&scope), watch())),
            offset: 0,
            early: VecDeque::new(),
            open: HashMap::new(),
            closed: HashMap::new(),
            moves: VecDeque::new(),
            carried: HashMap::new(),
            names: HashMap::new(),
            counted: HashMap::new(),
            runs_later: OnceLock::new(),
            planted: HashSet::new(),
            entries: Vec::new(),
            has_overflowed: false,
            own_notes: Vec::new(),
            history,
            scope,
            writers,
            records,
        })
    }

    /// Returns when the session has finished, or the daemon lets go of it.
    pub fn run(mut self, is_resumed: bool, rounds: &Receiver<Round>, progress: &Progress) {
        if is_resumed {
            self.replay();
        }
        if let Some(ahead) = &mut self.ahead {
            ahead.begin(&self.history.store, self.objects.limits());
        }
        loop {
            let copying = self.ahead.as_mut().filter(|ahead| ahead.has_backlog());
            let mut round = match (rounds.try_recv(), copying) {
                (Ok(round), _) => round,
                (Err(TryRecvError::Empty), Some(ahead)) => {
                    ahead.work(&mut self.objects, now() + COPYING_AT_ONCE);
                    continue;
                }
                (Err(_), _) => match rounds.recv() {
                    Ok(round) => round,
                    Err(_) => return,
                },
            };
            let load = 1 + round.touches.len();
            self.take(&mut round);
            let has_work =
                !self.open.is_empty() || !self.early.is_empty() || !self.entries.is_empty();
            progress.is_busy.store(has_work || self.ahead.is_some(), Ordering::Relaxed);
            progress
                .is_copying
                .fetch_and(self.ahead.as_ref().is_some_and(Ahead::has_backlog), Ordering::Release);
            progress.queued.fetch_sub(load, Ordering::Release);
            if matches!(round.boundary, Some(Boundary::Finish)) {
                self.ahead.iter_mut().for_each(|ahead| ahead.save_listing(&self.history.store));
                // If the journal could not be written, the notes keep the contents from being swept.
                if self.entries.is_empty() {
                    self.history.store.end_session(&self.history.about.session);
                }
                progress.is_busy.store(false, Ordering::Release);
                drop(round.done.take());
                // Closing a watch takes the kernel some milliseconds, for which nobody waits.
                return;
            }
        }
    }

    fn take(&mut self, round: &mut Round) {
        let began = now();
        self.objects.set_limits(round.limits);
        self.writers.forget();
        self.entries.extend(round.has_lost.then(|| Entry::Gap(LOST.into())));
        // The last round may be in another boot than the notes.
        let is_last = matches!(round.boundary, Some(Boundary::Finish));
        self.hear(
            std::mem::take(&mut round.touches),
            if is_last { Duration::MAX } else { round.cutoff },
        );
        self.close(round);
        if let Some(ahead) = &mut self.ahead {
            let (named, time) = match &round.boundary {
                Some(Boundary::Start) => (None, COPYING_AT_START),
                Some(Boundary::Begin(_, named)) => (Some(&named[..]), COPYING_BEFORE_A_CALL),
                _ => (None, Duration::ZERO),
            };
            ahead.refresh(named, |path| self.open.contains_key(path));
            ahead.work(&mut self.objects, began + time);
        }
        self.closed.retain(|_, closed| closed.time + MEMORY > round.cutoff);
        if self.open.is_empty() {
            self.carried = HashMap::new();
            self.open.shrink_to_fit();
            self.objects.rest();
        }
        self.write();
    }

    /// The journal first: after a kill between the two, a change is told twice, and not never.
    fn write(&mut self) {
        let counted = self.counted.drain().map(|((why, top, by), count)| Entry::Counted {
            top,
            why,
            by,
            count,
        });
        self.entries.extend(counted);
        if self.journal.size() > MAX_JOURNAL_BYTES || self.entries.len() > MAX_UNWRITTEN {
            let is_told = std::mem::replace(&mut self.has_overflowed, true)
                && self.journal.size() > MAX_JOURNAL_BYTES;
            self.entries = Vec::from_iter((!is_told).then(|| Entry::Gap(OVERFLOWED.into())));
        }
        if self.journal.append(&self.entries).is_err() {
            return;
        }
        self.entries = Vec::new();
        for (path, open) in self.open.iter_mut().filter(|(_, open)| !open.is_saved) {
            let Some(last) = open.steps.last() else { continue };
            let note = |fact| Note { time: open.last, path: path.clone(), fact };
            let is_unnoted = self.ahead.is_some() || open.vigil.is_some();
            self.own_notes.extend(is_unnoted.then(|| note(Fact::Pending(last.before.clone()))));
            self.own_notes.push(note(Fact::Owned(last.by.clone())));
            open.is_saved = true;
        }
        // They serve only the next daemon.
        let _ = self.notes.append(&std::mem::take(&mut self.own_notes));
    }

    /// Goes on from where another daemon stopped. The broker's notes that that one never read are
    /// left to meet their events, which have waited in the kernel.
    fn replay(&mut self) {
        let mut pending: HashMap<PathBuf, Vec<Note>> = HashMap::new();
        for note in self.notes.read_on::<Note>(&mut self.offset).unwrap_or_default() {
            match (&note.fact, &mut self.ahead) {
                (Fact::Ahead(state), Some(ahead)) => {
                    ahead.set(&note.path, state.clone(), note.time)
                }
                (Fact::Journaled, _) => {
                    pending
                        .get_mut(&note.path)
                        .into_iter()
                        .for_each(|all| all.retain(|it| it.time > note.time));
                }
                _ => pending.entry(note.path.clone()).or_default().push(note),
            }
        }
        let mut notes = Vec::from_iter(pending.into_values().flatten());
        notes.sort_by_key(|note| note.time);
        self.entries.extend((!notes.is_empty()).then(|| Entry::Gap(RESTARTED.into())));
        self.early = notes.into();
    }
}
