//! Changed files, gathered by directory so that the few stand out from the many.

use std::collections::BTreeMap;

use bailiff_record::{Body, ChangeKind, Op, Record};

use super::tree::Tree;

/// What tools fill is not worth a closer look, unless little in it changed.
const GENERATED: [&str; 6] =
    ["node_modules", "target", "__pycache__", ".venv", "site-packages", ".cache"];
const FEW: usize = 3;

pub struct File<'a> {
    /// Its path, split at each slash.
    parts: Vec<&'a str>,
    /// The first thing that happened to it made it.
    is_new: bool,
    /// The nodes that changed it, in order.
    pub nodes: Vec<usize>,
}

/// Files that share one line.
pub struct Group<'a> {
    pub files: Vec<&'a File<'a>>,
    is_generated: bool,
}

/// Whether the record is of a change that went ahead.
fn is_change(record: &Record) -> bool {
    match &record.body {
        // A rule on trial adds a second record, even of an effect that was stopped.
        Body::File(_) if record.is_trial() => false,
        Body::File(effect) => effect.op != Some(Op::Read) && !record.outcome().is_stopped(),
        Body::Change(_) => true,
        _ => false,
    }
}

pub fn files<'a>(tree: &Tree<'a>) -> Vec<File<'a>> {
    let mut files: BTreeMap<&str, File> = BTreeMap::new();
    let records = tree.nodes.iter().map(|node| node.record).enumerate();
    for (index, record) in records.filter(|(_, record)| is_change(record)) {
        let effect = record.body.effect();
        let op = effect.and_then(|effect| effect.op.as_ref());
        let is_new = match &record.body {
            Body::Change(file) => file.change == Some(ChangeKind::Created),
            _ => matches!(op, Some(Op::Create | Op::Link)),
        };
        // A link leaves its target as it was. A rename changes both of its names.
        let destination = effect.and_then(|effect| effect.destination.as_deref());
        let target = (op != Some(&Op::Link) || destination.is_none()).then(|| record.target());
        for path in target.into_iter().chain(destination) {
            let file = || File { parts: path.split('/').collect(), is_new, nodes: Vec::new() };
            files.entry(path).or_insert_with(file).nodes.push(index);
        }
    }
    files.into_values().collect()
}

/// At most `limit` groups. The smallest are taken apart first, so the largest stay whole.
pub fn groups<'a>(files: &'a [File<'a>], limit: usize) -> Vec<Group<'a>> {
    let (mut open, mut done) = (Vec::new(), Vec::new());
    open.extend((!files.is_empty()).then(|| Group::of(files.iter().collect())));
    while let Some(group) = open.pop() {
        match group.split(limit.saturating_sub(open.len() + done.len())) {
            Some(parts) => open.extend(parts),
            None => done.push(group),
        }
        open.sort_by_key(|group| std::cmp::Reverse(group.files.len()));
    }
    done
}

impl<'a> Group<'a> {
    fn of(files: Vec<&'a File<'a>>) -> Self {
        let mut group = Self { files, is_generated: false };
        group.is_generated = group.shared().last().is_some_and(|name| GENERATED.contains(name));
        group
    }

    /// The parts that all of its paths begin with.
    fn shared(&self) -> &'a [&'a str] {
        let paths = self.files.iter().map(|file| &file.parts[..]);
        let shared = paths.reduce(|a, b| &a[..a.iter().zip(b).take_while(|(a, b)| a == b).count()]);
        shared.unwrap_or_default()
    }

    pub fn directory(&self) -> String {
        let path = self.shared().join("/");
        if path.is_empty() { "/".to_owned() } else { path }
    }

    /// Two to `room` smaller groups, in the most telling way that fits.
    fn split(&self, room: usize) -> Option<Vec<Self>> {
        if self.is_generated && self.files.len() > FEW {
            return None;
        }
        let ways = [Self::by_directory, Self::singly, Self::by_age, Self::without_the_bulk];
        ways.iter().map(|way| way(self)).find(|parts| (2..=room).contains(&parts.len()))
    }

    /// One group for each subdirectory, and one for the files beside them.
    fn by_directory(&self) -> Vec<Self> {
        let depth = self.shared().len();
        let mut entries: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for &file in &self.files {
            entries.entry(file.parts.get(depth)).or_default().push(file);
        }
        let (mut groups, mut beside) = (Vec::new(), Vec::new());
        for (name, files) in entries {
            if files.iter().all(|file| file.parts.len() <= depth + 1) {
                beside.extend(files);
            } else {
                let mut group = Self::of(files);
                group.is_generated |= name.is_some_and(|name| GENERATED.contains(name));
                groups.push(group);
            }
        }
        groups.extend((!beside.is_empty()).then(|| Self::of(beside)));
        groups
    }

    fn singly(&self) -> Vec<Self> {
        self.files.iter().map(|&file| Self::of(vec![file])).collect()
    }

    /// An edit stands out among new files, and a new file among edits.
    fn by_age(&self) -> Vec<Self> {
        let (new, old): (Vec<_>, Vec<_>) = self.files.iter().partition(|file| file.is_new);
        [new, old].into_iter().filter(|files| !files.is_empty()).map(Self::of).collect()
    }

    /// The subdirectory that holds most of the files, and all the rest.
    fn without_the_bulk(&self) -> Vec<Self> {
        let is_bulk = |group: &Self| 2 * group.files.len() > self.files.len();
        let (mut bulk, rest): (Vec<_>, Vec<_>) = self.by_directory().into_iter().partition(is_bulk);
        let rest: Vec<_> = rest.into_iter().flat_map(|group| group.files).collect();
        bulk.extend((!rest.is_empty()).then(|| Self::of(rest)));
        bulk
    }
}
