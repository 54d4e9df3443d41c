//! On `lsm`: a copy of the workspace that is there before any change, and follows the user's own edits.
//!
//! The kernel reports a change before it is made. So if a file is read first, and no event for it comes
//! from before that time, what was read is not the session's doing. Each look therefore waits in `held`
//! until the follower has the events up to its time.

use std::collections::{BTreeMap, HashMap, HashSet, VecDeque};
use std::ops::Bound;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use bailiff_changes::notes::{Fact, Note};
use bailiff_changes::state::{Content, Identity, Kind, State, Unkept};
use bailiff_changes::{Limits, Objects, Scope, Store, log, tree};

use crate::clock::{file_time, now, quiet};
use crate::watch::Watch;

/// Each takes some 250 bytes of the daemon's memory.
const MAX_ENTRIES: usize = 500_000;
/// So many paths outside the workspace are looked at again before each call.
const MAX_OUTSIDE: usize = 256;
/// A call may name a file only to read it.
const MAX_NAMED_BYTES: u64 = 8 << 20;

pub struct Ahead {
    scope: Arc<Scope>,
    known: BTreeMap<PathBuf, State>,
    pub held: VecDeque<Note>,
    /// The files that are still to be read, the most urgent first.
    backlog: VecDeque<PathBuf>,
    /// The files that were read lately, each with when it may be again and whether it has to be.
    cooling: HashMap<PathBuf, (Duration, bool)>,
    /// Without it, the whole workspace is looked at before each call.
    watch: Option<Watch>,
    searched: HashMap<PathBuf, Identity>,
    outside: VecDeque<PathBuf>,
    is_listing_stale: bool,
}

fn with(state: State, why: Unkept) -> State {
    state.with_content(|_| Content::Missing(why))
}

/// A second change within the same tick of the clock would leave a file's times as they are.
fn distrusted_if_fresh(mut state: State, looked: Duration) -> State {
    if let State::Present(node) = &mut state
        && node.changed >= file_time(looked)
    {
        node.changed = 0;
    }
    state
}

/// Whether `known` is all that there is to know of what was `found`.
fn is_current(known: Option<&State>, found: &State) -> bool {
    match (known, found) {
        (Some(known @ State::Present(old)), State::Present(new)) if new.content().is_some() => {
            old.stamp() == new.stamp()
                && !matches!(known.unkept(), Some(Unkept::Unread | Unkept::Unseen))
        }
        (Some(known), _) => known.is_same(found) && known.identity() == found.identity(),
        (None, _) => found.is_absent(),
    }
}

impl Ahead {
    pub fn new(scope: Arc<Scope>, watch: Option<Watch>) -> Self {
        let (known, held, backlog, cooling, searched, outside) = Default::default();
        Self {
            scope,
            known,
            held,
            backlog,
            cooling,
            watch,
            searched,
            outside,
            is_listing_stale: false,
        }
    }

    pub fn covers(&self, path: &Path) -> bool {
        self.scope.is_project() && path.starts_with(self.scope.workspace())
    }

    pub fn get(&self, path: &Path) -> Option<&State> {
        self.known.get(path)
    }

    pub fn below<'a>(&'a self, top: &'a Path) -> impl Iterator<Item = (&'a PathBuf, &'a State)> {
        let later = self.known.range::<Path, _>((Bound::Excluded(top), Bound::Unbounded));
        later.take_while(move |(path, _)| path.starts_with(top))
    }

    /// `looked` is when the look began.
    pub fn set(&mut self, path: &Path, state: State, looked: Duration) {
        if !self.covers(path) && !self.outside.iter().any(|own| own == path) {
            self.outside.push_back(path.to_owned());
        }
        if state.is_absent() {
            self.known.remove(path);
            self.searched.remove(path);
        } else if self.known.len() < MAX_ENTRIES || self.known.contains_key(path) {
            self.known.insert(path.to_owned(), distrusted_if_fresh(state, looked));
        }
        while self.outside.len() > MAX_OUTSIDE {
            self.outside.pop_front().and_then(|oldest| self.known.remove(&oldest));
        }
    }

    /// For what is about to be changed, and so is not looked at again.
    pub fn assume(&mut self, path: PathBuf, state: State) {
        self.known.entry(path).or_insert(state);
    }

    fn hold(&mut self, path: PathBuf, state: State, looked: Duration) {
        self.held.push_back(Note {
            time: now(),
            path,
            fact: Fact::Ahead(distrusted_if_fresh(state, looked)),
        });
    }

    /// The first look at the workspace. What an earlier session has listed need not be read again.
    pub fn begin(&mut self, store: &Store, limits: Limits) {
        if !self.scope.is_project() {
            return;
        }
        let mut bytes = store.read(&Store::listing_of(self.scope.workspace())).unwrap_or_default();
        let listed = log::decode::<Note>(&mut bytes).flatten();
        let mut listed: HashMap<_, _> =
            listed.filter_map(|note| Some((note.path.clone(), note.state()?.clone()))).collect();
        let (looked, mut files) = (now(), Vec::new());
        for (path, found) in self.search(self.scope.workspace().to_owned().as_path()) {
            match found.node().filter(|node| node.content().is_some()) {
                Some(node) => files.push((node.changed, node.version.size, path, found.clone())),
                None => self.hold(path, found, looked),
            }
        }
        // The newest are the least likely to be anywhere else. Half of the quota is left for changes.
        files.sort_by_key(|(changed, ..)| std::cmp::Reverse(*changed));
        let mut room = limits.quota / 2;
        for (_, size, path, found) in files {
            if size > limits.max_file {
                self.hold(path, with(found, Unkept::TooLarge), looked);
                continue;
            }
            let earlier = listed
                .remove(&path)
                .filter(|it| it.digest().is_some() && is_current(Some(it), &found));
            let left = room.checked_sub(size);
            room = left.unwrap_or(room);
            match (earlier, left) {
                (Some(earlier), _) => self.hold(path, earlier, looked),
                (None, None) => self.hold(path, with(found, Unkept::Quota), looked),
                (None, Some(_)) => {
                    self.hold(path.clone(), with(found, Unkept::Unseen), looked);
                    self.backlog.push_back(path);
                    self.is_listing_stale = true;
                }
            }
        }
    }

    /// `top` and all that is below it. Each directory is watched before it is listed.
    fn search(&mut self, top: &Path) -> Vec<(PathBuf, State)> {
        let (scope, mut found) = (Arc::clone(&self.scope), Vec::new());
        let mut visit = |path: PathBuf, state: State| {
            if let Some(identity) =
                state.identity().filter(|_| state.kind() == Some(&Kind::Directory))
            {
                self.searched.insert(path.clone(), identity);
                self.watch.take_if(|watch| !watch.add(&path));
            }
            found.push((path, state));
            found.len() < MAX_ENTRIES
        };
        visit(top.to_owned(), scope.classify(top, tree::look(top)));
        tree::walk(top, &scope, visit);
        found
    }

    /// Looks at what has been noticed, except for the paths that the session `is_changing`.
    /// Before a call it also looks at what gives no notices, and at the files that the call has `named`.
    pub fn refresh(&mut self, named: Option<&[PathBuf]>, is_changing: impl Fn(&Path) -> bool) {
        let mut notices = self.watch.as_mut().map(Watch::read).unwrap_or_default();
        if (notices.has_overflowed || (self.watch.is_none() && named.is_some()))
            && self.scope.is_project()
        {
            self.searched.clear();
            notices.paths.insert(self.scope.workspace().to_owned());
            notices.directories.insert(self.scope.workspace().to_owned());
        }
        if let Some(named) = named {
            let is_small = |path: &&PathBuf| {
                tree::look(path).node().is_none_or(|it| it.version.size <= MAX_NAMED_BYTES)
            };
            notices.paths.extend(named.iter().filter(is_small).chain(&self.outside).cloned());
        }
        let looked = now();
        let cooled = self.cooling.extract_if(|_, (until, _)| named.is_some() || *until <= looked);
        self.backlog.extend(cooled.filter(|(_, (_, is_wanted))| *is_wanted).map(|(path, _)| path));
        for path in notices.paths {
            if !self.scope.follows(&path)
                || (is_changing(&path) && !notices.directories.contains(&path))
            {
                continue;
            }
            let state = self.scope.classify(&path, tree::look(&path));
            let is_directory = state.kind() == Some(&Kind::Directory);
            let is_searched = is_directory && self.searched.get(&path).copied() == state.identity();
            let mut found = match is_directory && !is_searched && self.covers(&path) {
                true => self.search(&path),
                false => vec![(path.clone(), state)],
            };
            if !is_searched && self.covers(&path) {
                let there: HashSet<_> = found.iter().map(|(path, _)| path).collect();
                let gone = self.below(&path).filter(|(below, _)| !there.contains(below));
                let gone = Vec::from_iter(gone.map(|(below, _)| (below.clone(), State::Absent)));
                found.extend(gone);
            }
            for (path, state) in found {
                if is_changing(&path) || is_current(self.known.get(&path), &state) {
                    continue;
                }
                match self.cooling.get_mut(&path) {
                    Some((_, is_wanted)) => *is_wanted = true,
                    None if state.is_unread() => self.backlog.push_front(path.clone()),
                    None => {}
                }
                self.hold(path, with(state, Unkept::Unseen), looked);
            }
        }
    }

    pub fn has_backlog(&self) -> bool {
        !self.backlog.is_empty()
    }

    /// Reads files of the backlog until `deadline`.
    pub fn work(&mut self, objects: &mut Objects, deadline: Duration) {
        while let Some(path) = (now() < deadline).then(|| self.backlog.pop_front()).flatten() {
            let looked = now();
            let state = objects.fill(&path, self.scope.classify(&path, tree::look(&path)));
            // A file that its writer never leaves alone would otherwise fill the store.
            if state
                .node()
                .is_some_and(|node| node.changed >= file_time(looked.saturating_sub(quiet(&state))))
            {
                self.cooling.insert(path.clone(), (looked + 5 * quiet(&state), false));
            }
            self.hold(path, state, looked);
        }
    }

    /// For the next session in this workspace. It is only worth it if this one had files to read.
    pub fn save_listing(&mut self, store: &Store) {
        if std::mem::take(&mut self.is_listing_stale) {
            let kept =
                self.below(self.scope.workspace()).filter(|(_, state)| state.digest().is_some());
            let note = |(path, state): (&PathBuf, &State)| Note {
                time: Duration::ZERO,
                path: path.clone(),
                fact: Fact::Ahead(state.clone()),
            };
            let name = Store::listing_of(self.scope.workspace());
            let _ = log::encode(&Vec::from_iter(kept.map(note)))
                .and_then(|bytes| store.replace(&name, &bytes));
        }
    }
}
