//! Carries a plan out. Each file is looked at once more just before it is replaced or removed.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::io;
use std::path::{Path, PathBuf};

use rustix::fs::OFlags;

use super::place::Place;
use super::plan::{Item, Plan};
use crate::state::{Identity, Node, State};
use crate::store::Store;
use crate::tree;

struct Work<'a> {
    items: &'a [Item<'a>],
    store: &'a Store,
    index_of: HashMap<&'a Path, usize>,
    failures: HashMap<usize, io::Error>,
    /// The files that have been moved out of the way, by where they were.
    aside: HashMap<&'a Path, PathBuf>,
    /// A name of each file that has several.
    twins: HashMap<Identity, &'a Path>,
    /// Those files. Under its last name, each may have been looked at when it had no other left.
    shared: HashSet<Identity>,
    mended: HashSet<Identity>,
}

/// Gives what went wrong, by the item's index. One path's failure does not stop the others.
pub fn apply(plan: &Plan<'_>, store: &Store) -> HashMap<usize, io::Error> {
    let items = &plan.items[..];
    let targets = items.iter().filter_map(|item| item.target.node());
    let mut work = Work {
        items,
        store,
        index_of: items.iter().enumerate().map(|(index, item)| (item.path, index)).collect(),
        failures: HashMap::new(),
        aside: HashMap::new(),
        twins: plan.twins.clone(),
        shared: targets.filter(|node| node.has_other_names()).map(Node::identity).collect(),
        mended: HashSet::new(),
    };
    let mut modes = open_directories(items);
    let (down, up) = (|| 0..items.len(), || (0..items.len()).rev());
    work.each(down(), Work::set_aside);
    work.each(down(), |_, item| match item.current.node() {
        Some(node) if node.is_directory() || item.is_source => Ok(()),
        Some(_) if item.target.is_absent() || item.target.is_directory() => {
            Place::holding(item.path, &item.current)?.remove(false)
        }
        _ => Ok(()),
    });
    work.each(down(), |_, item| match item.target.node().filter(|_| item.wants_directory()) {
        Some(node) if item.is_source || !item.current.is_directory() => {
            Place::at(item.path)?.make_directory(node)
        }
        _ => Ok(()),
    });
    work.each(down(), |work, item| work.move_back(item, false));
    work.each(up(), |_, item| match item.loses_directory() {
        true => Place::holding(item.path, &item.current)?.remove(true),
        false => Ok(()),
    });
    work.each(down(), |work, item| work.move_back(item, true));
    let mended = items.iter().filter(|item| Work::is_mended(item));
    work.twins.extend(mended.filter_map(|item| Some((item.target.identity()?, item.path))));
    work.each(down(), Work::write);
    // Last, since it changes the file under its other names too, which have to be recognised first.
    work.each(down(), Work::mend);

    for item in items {
        modes.remove(item.path);
        modes.extend(
            item.target
                .node()
                .filter(|_| item.wants_directory())
                .map(|node| (item.path, node.clone())),
        );
    }
    for (path, node) in modes.into_iter().rev() {
        if let (Err(error), Some(index)) =
            (Place::at(path).and_then(|it| it.set_mode(&node)), work.index_of.get(path))
        {
            work.failures.entry(*index).or_insert(error);
        }
    }
    work.failures
}

/// Lets the user write in the directories that they have closed, and gives each as it was.
fn open_directories<'a>(items: &'a [Item<'_>]) -> BTreeMap<&'a Path, Node> {
    let mut parents = Vec::from_iter(items.iter().filter_map(|item| item.path.parent()));
    parents.sort_unstable();
    parents.dedup();
    let open = |path| {
        let closed =
            tree::look(path).node().filter(|it| it.is_directory() && it.mode & 0o200 == 0)?.clone();
        Place::at(path)
            .ok()?
            .set_mode(&Node { mode: closed.mode | 0o200, ..closed.clone() })
            .ok()?;
        Some((path, closed))
    };
    parents.into_iter().filter_map(open).collect()
}

impl<'a> Work<'a> {
    fn each(
        &mut self,
        order: impl Iterator<Item = usize>,
        step: impl Fn(&mut Self, &'a Item<'a>) -> io::Result<()>,
    ) {
        for index in order {
            let items = self.items;
            if !self.failures.contains_key(&index)
                && let Err(error) = step(self, &items[index])
            {
                // The file stays where it was, so nothing may be put there.
                let source = items[index].source.and_then(|source| self.index_of.get(source));
                self.failures.extend(
                    source.map(|source| (*source, io::Error::other("it could not be moved back"))),
                );
                self.failures.insert(index, error);
            }
        }
    }

    fn item(&self, path: &Path) -> Option<&'a Item<'a>> {
        self.index_of.get(path).map(|index| &self.items[*index])
    }

    /// A file cannot go straight back if its place is taken, or if its present one is needed.
    fn set_aside(&mut self, item: &'a Item<'a>) -> io::Result<()> {
        let source = item.source.and_then(|source| self.item(source));
        let Some(source) = source.filter(|it| !it.target.is_absent() || !item.current.is_absent())
        else {
            return Ok(());
        };
        let lasts = |above: &&Path| self.item(above).is_none_or(|it| !it.loses_directory());
        let directory =
            source.path.ancestors().skip(1).find(lasts).ok_or(io::ErrorKind::NotFound)?;
        let aside = directory.join(format!(".bailiff-moved-{:016x}", crate::store::random()?));
        Place::holding(source.path, &source.current)?.move_to(&Place::at(&aside)?, false)?;
        self.aside.insert(source.path, aside);
        Ok(())
    }

    /// What is at the item's path when its turn comes to be filled.
    fn occupant(item: &'a Item<'a>) -> &'a State {
        let has_gone = item.is_source || item.current.is_directory() || item.target.is_directory();
        if has_gone { &State::Absent } else { &item.current }
    }

    fn move_back(&mut self, item: &'a Item<'a>, from_aside: bool) -> io::Result<()> {
        let Some((source, node)) = item.source.and_then(|it| self.item(it)).zip(item.target.node())
        else {
            return Ok(());
        };
        let from = match self.aside.get(source.path) {
            aside if aside.is_some() != from_aside => return Ok(()),
            aside => aside.map_or(source.path, PathBuf::as_path),
        };
        let occupant = Self::occupant(item);
        let moved = Place::holding(item.path, occupant).and_then(|to| {
            Place::holding(from, &source.current)?.move_to(&to, !occupant.is_absent()).map(|()| to)
        });
        let to = moved
            .map_err(|error| io::Error::other(format!("{error}; it is at {}", from.display())))?;
        self.twins.insert(node.identity(), item.path);
        if source.current.node().is_some_and(|now| now.mode != node.mode) {
            to.set_mode(node)
        } else {
            Ok(())
        }
    }

    /// A file that has other names is written in place, so that they all get the earlier content.
    fn is_mended(item: &Item<'_>) -> bool {
        let is_shared =
            item.is_same_file() && item.current.node().is_some_and(Node::has_other_names);
        !item.target.is_directory() && (is_shared || item.needs_only_mode())
    }

    fn mend(&mut self, item: &'a Item<'a>) -> io::Result<()> {
        let Some((now, node)) =
            item.current.node().zip(item.target.node()).filter(|_| Self::is_mended(item))
        else {
            return Ok(());
        };
        if self.mended.contains(&node.identity()) {
            return Ok(());
        }
        let place = Place::holding(item.path, &item.current)?;
        if let Some(digest) = node.digest().filter(|_| !item.needs_only_mode()) {
            let _ = place.set_mode(&Node { mode: now.mode | 0o200, ..now.clone() });
            let file = tree::open_seen(item.path, now, OFlags::WRONLY)?;
            self.store.copy_out(digest, &file)?;
            file.set_len(node.version.size)?;
        }
        self.mended.insert(node.identity());
        place.set_mode(node)
    }

    fn write(&mut self, item: &'a Item<'a>) -> io::Result<()> {
        let is_written =
            item.source.is_none() && !item.target.is_directory() && !Self::is_mended(item);
        let Some(node) = item.target.node().filter(|_| is_written) else { return Ok(()) };
        let twin =
            self.twins.get(&node.identity()).filter(|_| self.shared.contains(&node.identity()));
        let draft = Place::at(item.path)?.draft(node, twin.copied(), self.store)?;
        let occupant = Self::occupant(item);
        let placed = Place::holding(item.path, occupant)
            .and_then(|to| draft.move_to(&to, !occupant.is_absent()));
        // A rename between two names of one file leaves both.
        let _ = draft.remove(false);
        placed?;
        self.twins.insert(node.identity(), item.path);
        Ok(())
    }
}
