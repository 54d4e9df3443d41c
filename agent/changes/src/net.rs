//! The net effect of a session or a call: each path's first state and its last.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::path::{Path, PathBuf};

use crate::journal::{Call, Journal};
use crate::state::{Digest, Identity, Node, State};

#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Change {
    Created,
    Modified,
    Deleted,
    Renamed,
}

impl Change {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Created => "created",
            Self::Modified => "modified",
            Self::Deleted => "deleted",
            Self::Renamed => "renamed",
        }
    }
}

/// One path.
#[derive(Debug, Clone)]
pub struct Difference<'a> {
    pub path: &'a Path,
    pub before: &'a State,
    pub after: &'a State,
    /// The calls of each of its transitions.
    pub steps: Vec<&'a [Call]>,
    pub is_secret: bool,
    /// Somebody else changed it between two of those.
    pub is_interleaved: bool,
    /// Where it came from, or went, by a rename: an index into [`Net::paths`].
    pub partner: Option<usize>,
}

impl<'a> Difference<'a> {
    /// Those who changed it, the latest last.
    pub fn calls(&self) -> Vec<&'a Call> {
        let mut seen = HashSet::new();
        let all = self.steps.iter().rev().flat_map(|calls| *calls);
        let mut calls: Vec<_> = all.filter(|call| seen.insert((&call.id, call.key))).collect();
        calls.reverse();
        calls
    }

    /// `None` if it is as it was, or is only the old name of something that was renamed.
    pub fn change(&self) -> Option<Change> {
        match (self.before, self.after, self.partner) {
            (before, after, _) if before.is_same(after) => None,
            (State::Absent, _, Some(_)) => Some(Change::Renamed),
            (State::Absent, _, None) => Some(Change::Created),
            (_, State::Absent, Some(_)) => None,
            (_, State::Absent, None) => Some(Change::Deleted),
            _ => Some(Change::Modified),
        }
    }
}

#[derive(Debug)]
pub struct Net<'a> {
    /// Sorted, so that each directory comes just before its entries.
    pub paths: Vec<Difference<'a>>,
}

/// Sorts as `Path` does, in a fraction of the time.
fn sort_key(path: &Path) -> Vec<u8> {
    let bytes = path.as_os_str().as_encoded_bytes();
    bytes.iter().map(|byte| if *byte == b'/' { 0 } else { *byte }).collect()
}

impl<'a> Net<'a> {
    /// Of one call, or of the whole session.
    pub fn of(journal: &'a Journal, call: Option<&Call>) -> Self {
        let mut paths: Vec<Difference<'a>> = Vec::new();
        let mut places = HashMap::with_capacity(journal.transitions.len());
        for step in &journal.transitions {
            // What an interrupted undo meant to do, it may not have done.
            let is_doubtful = || step.by.iter().any(|by| journal.interrupted.contains(by));
            let is_wanted = call.map_or_else(|| !is_doubtful(), |call| step.by.contains(call));
            if !is_wanted || step.before.is_same(&step.after) {
                continue;
            }
            let place = *places.entry(step.path.as_os_str()).or_insert(paths.len());
            let Some(known) = paths.get_mut(place) else {
                paths.push(Difference {
                    path: &step.path,
                    before: &step.before,
                    after: &step.after,
                    steps: vec![&step.by],
                    is_secret: step.is_secret,
                    is_interleaved: false,
                    partner: None,
                });
                continue;
            };
            // If the other only put back what was there at first, there is nothing of theirs to lose.
            let follows = known.after.is_same(&step.before) || known.before.is_same(&step.before);
            known.is_interleaved |= !follows && !matches!(step.before, State::Unknown(_));
            known.after = &step.after;
            known.steps.push(&step.by);
        }
        paths.sort_by_cached_key(|difference| sort_key(difference.path));
        let mut net = Self { paths };
        net.pair_renames();
        net.spread_secrecy(journal);
        net
    }

    /// By identity, and then by content, as after a move to another filesystem or an undo.
    fn pair_renames(&mut self) {
        #[derive(PartialEq, Eq, Hash)]
        enum Key {
            Identity(Identity, bool),
            Content(Digest),
        }
        let by_identity = |node: &Node| {
            // Without a time of birth, a new file may have the inode of one that was just deleted.
            let is_certain = node.identity().born != 0 || node.digest().is_none();
            is_certain.then(|| Key::Identity(node.identity(), node.is_directory()))
        };
        let by_content = |node: &Node| {
            node.digest().filter(|_| node.version.size > 0).copied().map(Key::Content)
        };
        for key in [by_identity, by_content] {
            let key_if = |index: usize, path: &Difference<'_>, present: &State, other: &State| {
                let node =
                    present.node().filter(|_| other.is_absent() && path.partner.is_none())?;
                Some((key(node)?, index))
            };
            let all = self.paths.iter().enumerate().rev();
            let mut gone: HashMap<_, _> = all
                .filter_map(|(index, path)| key_if(index, path, path.before, path.after))
                .collect();
            for index in 0..if gone.is_empty() { 0 } else { self.paths.len() } {
                let path = &self.paths[index];
                let new = key_if(index, path, path.after, path.before);
                if let Some(old) = new.and_then(|(key, _)| gone.remove(&key)) {
                    (self.paths[index].partner, self.paths[old].partner) = (Some(old), Some(index));
                }
            }
        }
    }

    /// A secret stays one under another name, and in a copy.
    fn spread_secrecy(&mut self, journal: &Journal) {
        let secrets = journal.transitions.iter().filter(|step| step.is_secret);
        let nodes = secrets.flat_map(|step| [&step.before, &step.after]).filter_map(State::node);
        let nodes: Vec<_> =
            nodes.filter(|node| node.version.size > 0 && node.content().is_some()).collect();
        let digests: HashSet<_> = nodes.iter().filter_map(|node| node.digest()).collect();
        let identities: HashSet<_> = nodes.iter().map(|node| node.identity()).collect();
        let is_secret = |node: &Node| {
            identities.contains(&node.identity())
                || node.digest().is_some_and(|it| digests.contains(it))
        };
        for path in self.paths.iter_mut().filter(|_| !nodes.is_empty()) {
            path.is_secret |=
                [path.before, path.after].into_iter().filter_map(State::node).any(is_secret);
        }
    }

    /// Keeps what lies at or below `wanted`, with the other end of each rename and the directories
    /// that must be there for them. Gives those of `wanted` that name no change.
    pub fn narrow<'p>(&mut self, wanted: &'p [PathBuf]) -> Vec<&'p PathBuf> {
        if wanted.is_empty() {
            return Vec::new();
        }
        let mut is_kept = vec![false; self.paths.len()];
        let mut unknown = Vec::new();
        for top in wanted {
            let first = self.paths.partition_point(|path| path.path < &**top);
            let below = self.paths[first..].iter().take_while(|path| path.path.starts_with(top));
            let mut is_known = false;
            for (offset, path) in below.enumerate() {
                is_known = true;
                [first + offset]
                    .into_iter()
                    .chain(path.partner)
                    .for_each(|index| is_kept[index] = true);
            }
            unknown.extend((!is_known).then_some(top));
        }
        let named = self.paths.iter().zip(&is_kept).filter(|(_, is_kept)| **is_kept);
        let restored = named.filter(|(path, _)| !path.before.is_absent());
        let above: HashSet<_> =
            restored.flat_map(|(path, _)| path.path.ancestors().skip(1)).collect();
        let mut places = BTreeMap::new();
        for (index, path) in std::mem::take(&mut self.paths).into_iter().enumerate() {
            if is_kept[index] || (above.contains(path.path) && !path.after.is_directory()) {
                places.insert(index, self.paths.len());
                self.paths.push(path);
            }
        }
        for path in &mut self.paths {
            path.partner = path.partner.and_then(|old| places.get(&old).copied());
        }
        unknown
    }

    pub fn at(&self, path: &Path) -> Option<&Difference<'a>> {
        self.paths.binary_search_by(|own| own.path.cmp(path)).ok().map(|index| &self.paths[index])
    }

    /// Where a difference began, which for a rename is at its old name.
    pub fn origin<'s>(&'s self, difference: &'s Difference<'a>) -> &'s Difference<'a> {
        let renamed = difference.partner.filter(|_| difference.before.is_absent());
        renamed.map_or(difference, |old| &self.paths[old])
    }
}
