//! Takes in events and looks, in the order in which they happened.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::time::Duration;

use bailiff_changes::journal::{Call, Entry};
use bailiff_changes::notes::{Fact, Note};
use bailiff_changes::state::{Kind, Node, Passed, State, Unkept};
use bailiff_changes::tree;
use bailiff_policy::Routine;

use super::Follower;
use super::open::Open;
use crate::clock::file_time;
use crate::round::{Op, Touch};

const MAX_MOVES: usize = 64;
const MAX_PLANTED: usize = 1024;

impl Follower {
    /// Takes what the broker has written since the last time.
    pub(super) fn read_notes(&mut self) {
        if self.ahead.is_none() {
            let notes =
                self.notes.read_on::<Note>(&mut self.offset).unwrap_or_default().into_iter();
            self.early.extend(notes.filter(|it| {
                matches!(it.fact, Fact::Before(_) | Fact::BeforeMove(_) | Fact::Again)
            }));
        }
    }

    pub(super) fn hear(&mut self, mut touches: Vec<Touch>, cutoff: Duration) {
        self.read_notes();
        self.early.extend(self.ahead.iter_mut().flat_map(|ahead| std::mem::take(&mut ahead.held)));
        touches.sort_by_key(|touch| touch.time);
        let mut arrivals: HashMap<&Path, usize> = HashMap::new();
        for to in touches.iter().filter_map(|touch| touch.destination.as_deref()) {
            *arrivals.entry(to).or_default() += 1;
        }
        for touch in &touches {
            self.take_notes(touch.time);
            self.touch(touch, touch.destination.as_deref().is_some_and(|to| arrivals[to] == 1));
        }
        self.take_notes(cutoff);
    }

    fn take_notes(&mut self, until: Duration) {
        while let Some(Note { time, path, fact }) =
            self.early.pop_front_if(|note| note.time <= until)
        {
            let is_move = matches!(fact, Fact::BeforeMove(_));
            match fact {
                Fact::Ahead(state) => self.take_look(path, state, time),
                // A daemon wrote it again when another call joined in.
                Fact::Pending(_) if self.open.contains_key(&path) => {}
                Fact::Before(state) | Fact::BeforeMove(state) | Fact::Pending(state) => {
                    self.take_before(&path, state, time, is_move);
                }
                Fact::Again => {
                    let earlier = self
                        .closed
                        .get(&path)
                        .map(|closed| (closed.state.clone(), closed.by.clone()));
                    let open = self.opened(&path, time, false);
                    match earlier.filter(|_| open.steps.is_empty()) {
                        Some((state, by)) => open.split(state, &by),
                        None => open.merge(),
                    }
                    open.stir(time, false);
                }
                Fact::Owned(by) => {
                    let last = self.open.get_mut(&path).and_then(|open| open.steps.last_mut());
                    last.into_iter().for_each(|last| last.by.clone_from(&by));
                }
                Fact::Journaled => {}
            }
        }
    }

    /// On `lsm`: it is the user's own doing, unless the session was changing the path at the time.
    fn take_look(&mut self, path: PathBuf, state: State, time: Duration) {
        let is_outdated = self.closed.get(&path).is_some_and(|closed| closed.time > time);
        if !is_outdated && !self.open.contains_key(&path) {
            self.remember(&path, state, time);
        }
    }

    pub(super) fn remember(&mut self, path: &Path, state: State, time: Duration) {
        self.note_name(path, &state);
        let Some(ahead) = &mut self.ahead else { return };
        if state.unkept() != Some(Unkept::Unseen) || ahead.get(path).is_some() {
            self.own_notes.push(Note {
                time,
                path: path.to_owned(),
                fact: Fact::Ahead(state.clone()),
            });
        }
        ahead.set(path, state, time);
    }

    fn note_name(&mut self, path: &Path, state: &State) {
        if let Some(node) = state.node().filter(|node| node.has_other_names()) {
            self.names.entry(node.identity()).or_default().insert(path.to_owned());
        }
    }

    /// The other names of a file, as far as they are known, and followed.
    fn other_names(&self, path: &Path, node: &Node) -> Vec<PathBuf> {
        let names = self.names.get(&node.identity()).filter(|_| node.has_other_names());
        names.into_iter().flatten().filter(|other| *other != path).cloned().collect()
    }

    fn take_before(&mut self, path: &Path, state: State, time: Duration, is_move: bool) {
        let mover = self
            .moves
            .iter()
            .rfind(|(top, _)| is_move && path.starts_with(top))
            .map(|(_, by)| by.clone());
        let otherwise = self.closed.get(path).map(|closed| closed.by.clone()).unwrap_or_default();
        self.note_name(path, &state);
        self.carry(&state, is_move);
        let open = self.opened(path, time, false);
        mover.iter().for_each(|by| open.hear(by));
        open.split(state.clone(), &otherwise);
        open.stir(time, is_move);
        let by = open.by().to_vec();
        let Some(node) = state.node().filter(|_| !is_move) else { return };
        for other in self.other_names(path, node) {
            let is_open =
                self.open.get(&other).is_some_and(|open| open.vigil.is_none() && open.by() == by);
            // The name may be another file's by now. The next look at it says whose it was.
            let next = || {
                self.early.iter().filter(|note| note.path == other).find_map(Note::state).cloned()
            };
            let is_twin =
                || next().unwrap_or_else(|| tree::look(&other)).identity() == Some(node.identity());
            if !is_open && is_twin() {
                let open = self.opened(&other, time, false);
                open.hear(&by);
                open.split(state.clone(), &by);
                open.stir(time, false);
            }
        }
    }

    pub(super) fn carry(&mut self, state: &State, is_move: bool) {
        if let Some((node, content)) =
            state.node().filter(|_| is_move).and_then(|it| Some((it, it.content()?)))
        {
            self.carried.insert(node.version, content);
        }
    }

    pub(super) fn opened(&mut self, path: &Path, time: Duration, is_new: bool) -> &mut Open {
        let guess = (!self.open.contains_key(path)).then(|| self.guess(path, is_new));
        self.open
            .entry(path.to_owned())
            .or_insert_with(|| Open::new(guess.unwrap_or(State::Absent), time))
    }

    fn guess(&self, path: &Path, is_new: bool) -> State {
        let has_arrived =
            || path.ancestors().any(|above| self.open.get(above).is_some_and(|it| it.has_arrivals));
        match &self.ahead {
            _ if is_new => State::Absent,
            None => State::Unknown(Unkept::Unseen),
            Some(_) if has_arrived() => State::Absent,
            Some(ahead) => {
                let why = if ahead.covers(path) { Unkept::Unseen } else { Unkept::Outside };
                ahead.get(path).cloned().unwrap_or(State::Unknown(why))
            }
        }
    }

    /// `is_last_arrival` says that no other event of the round moves anything to its destination.
    fn touch(&mut self, touch: &Touch, is_last_arrival: bool) {
        let Touch { op, path, destination, by, .. } = touch;
        let is_in_sight = |path: &Path| {
            touch.uid == self.history.about.uid || path.starts_with(self.scope.workspace())
        };
        let (source, target) = (
            Some(path).filter(|it| is_in_sight(it)),
            destination.as_ref().filter(|it| is_in_sight(it)),
        );
        if *op == Op::Rename
            && let Some((from, to)) = source.zip(target)
        {
            if is_last_arrival {
                self.infer_source(from, to, touch.time);
            }
            if touch.is_directory {
                self.move_directory(from, to, touch);
            }
        }
        // A file that is linked only gains a name, which is worth knowing if it is known at all.
        let is_known = |path: &Path| {
            self.ahead.as_ref().map_or(self.scope.follows(path), |it| it.get(path).is_some())
        };
        let source = source.filter(|path| *op != Op::Link || is_known(path));
        if let Some(path) = source.filter(|path| self.admit(path, by)) {
            self.touch_path(path, touch, *op == Op::Create, false).is_removed |=
                matches!(op, Op::Delete | Op::Rename);
        }
        if let Some(path) = target.filter(|path| self.admit(path, by)) {
            self.touch_path(path, touch, touch.is_new, false);
        }
        if let Some(written) =
            target.or(source.filter(|_| *op != Op::Delete)).filter(|_| !touch.is_directory)
        {
            self.check_planted(written, by);
        }
    }

    /// Whether it is followed. Otherwise it is counted.
    fn admit(&mut self, path: &Path, by: &[Call]) -> bool {
        let Some((why, top)) = self.scope.passed(path) else { return true };
        // A runtime never stops writing its own logs.
        if why != Passed::Scratch || !by.is_empty() {
            *self.counted.entry((why, top.unwrap_or_default(), by.to_vec())).or_default() += 1;
        }
        false
    }

    fn touch_path(&mut self, path: &Path, touch: &Touch, is_new: bool, is_move: bool) -> &mut Open {
        let is_ahead = self.ahead.is_some();
        if is_ahead {
            // The last look at it may have come after this change.
            let is_seen =
                self.closed.get(path).is_some_and(|it| it.time > touch.time && it.by != touch.by);
            self.entries.extend(
                is_seen.then(|| Entry::Shared { path: path.to_owned(), by: touch.by.clone() }),
            );
            let known = self.ahead.as_ref().and_then(|ahead| ahead.get(path)?.node().cloned());
            for other in known
                .iter()
                .filter(|_| !is_move)
                .flat_map(|node| self.other_names(path, node))
                .collect::<Vec<_>>()
            {
                let is_twin = self.ahead.as_ref().and_then(|it| it.get(&other)?.identity())
                    == known.as_ref().map(Node::identity);
                if is_twin {
                    self.touch_path(&other, touch, false, true).is_only_moved = false;
                }
            }
        }
        let open = self.opened(path, touch.time, is_new);
        open.hear(&touch.by);
        open.stir(touch.time, is_move);
        if is_ahead {
            open.merge();
        }
        open
    }

    fn move_directory(&mut self, from: &Path, to: &Path, touch: &Touch) {
        for top in [from, to].into_iter().filter(|top| self.scope.follows(top)).collect::<Vec<_>>()
        {
            self.moves.push_back((top.to_owned(), touch.by.clone()));
            self.moves.drain(..self.moves.len().saturating_sub(MAX_MOVES));
            let Some(ahead) = &self.ahead else { continue };
            let is_opaque = matches!(ahead.get(from).and_then(State::kind), Some(Kind::Opaque(_)));
            for (path, state) in
                Vec::from_iter(ahead.below(top).map(|(path, state)| (path.clone(), state.clone())))
            {
                self.carry(&state, true);
                self.touch_path(&path, touch, false, true).is_removed = true;
            }
            let has_arrivals = !is_opaque && (top == to || !touch.is_new);
            self.touch_path(top, touch, top == to && touch.is_new, false).has_arrivals |=
                has_arrivals;
        }
    }

    /// On `lsm`, of a file outside the workspace there is no copy. If it was only renamed, it needs none.
    fn infer_source(&mut self, from: &Path, to: &Path, time: Duration) {
        let Some(ahead) = self.ahead.as_mut().filter(|it| it.get(from).is_none()) else { return };
        if self.open.contains_key(from) || !self.scope.follows(from) || ahead.covers(from) {
            return;
        }
        let is_untouched = |state: &State| {
            state.is_directory()
                || state.node().is_some_and(|it| it.version.modified < file_time(time))
        };
        let found = self.scope.classify(from, tree::look(to));
        if found.kind() == Some(&Kind::Directory) {
            tree::walk(to, &self.scope, |path, state| {
                if let Some(rest) = path.strip_prefix(to).ok().filter(|_| is_untouched(&state)) {
                    ahead.assume(from.join(rest), state);
                }
                true
            });
        }
        if is_untouched(&found) {
            ahead.assume(from.to_owned(), found);
        }
    }

    fn check_planted(&mut self, path: &Path, by: &[Call]) {
        let passed = self.scope.passed(path).map(|(why, _)| why);
        // A runtime saves its own settings, and a package may bring any file.
        let is_routine =
            passed == Some(Passed::Remade) || (by.is_empty() && passed == Some(Passed::Scratch));
        if is_routine
            || path.extension().is_some_and(|ending| ending == "sample")
            || self.planted.len() >= MAX_PLANTED
        {
            return;
        }
        let runs_later = self.runs_later.get_or_init(|| Routine::runs_later(self.scope.bindings()));
        if runs_later.includes(&path.to_string_lossy())
            && self.planted.insert((path.to_owned(), by.to_vec()))
        {
            self.entries.push(Entry::RunsLater {
                path: path.to_owned(),
                by: by.to_vec(),
                is_followed: passed.is_none(),
            });
        }
    }
}
