//! Fits a long trace on a screen. What matters keeps its line, and the rest is counted.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use bailiff_record::{Body, Op, Outcome, Record};
use bailiff_terminal::clip;

use super::changes::{self, File, Group};
use super::outline::Outline;
use super::tree::{Tree, label};

/// A trace of up to so many lines is not folded.
pub const SCREEN: usize = 50;
/// How many names a line lists.
const NAMES: usize = 5;
/// How many programs are shown of a command that only hands on to the next, as a shell does.
const LEADING_PROGRAMS: usize = 3;

#[derive(Clone, Copy)]
struct Detail {
    /// The lines for each rule's verdicts, and for each sort of alert.
    repeats: usize,
    /// The lines for all changes.
    changes: usize,
    programs: Programs,
}

/// What is shown of the programs above the lines that matter.
#[derive(Clone, Copy, PartialEq)]
enum Programs {
    /// All of them, each with counts of what else it did.
    WithCounts,
    /// All of them. The counts are for the whole call.
    Bare,
    /// Only the one that acted.
    Nearest,
}

/// Tried in turn. The last may overflow: no rule, alert or host is left out to save room.
const DETAILS: [Detail; 6] = [
    Detail { repeats: 10, changes: 24, programs: Programs::WithCounts },
    Detail { repeats: 10, changes: 24, programs: Programs::Bare },
    Detail { repeats: 3, changes: 24, programs: Programs::Bare },
    Detail { repeats: 3, changes: 16, programs: Programs::Bare },
    Detail { repeats: 3, changes: 16, programs: Programs::Nearest },
    Detail { repeats: 1, changes: 10, programs: Programs::Nearest },
];

/// Records of one topic say much the same, so the first can stand for the others.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Topic<'a> {
    Verdict(Outcome, &'a str),
    /// A DELETE is not lost among the GETs to its host.
    Host {
        verb: &'a str,
        host: &'a str,
    },
    /// An alert, an approval's step or anything else that is no effect.
    Event {
        kind: &'a str,
        verb: &'a str,
    },
}

impl<'a> Topic<'a> {
    fn all_of(record: &'a Record) -> impl Iterator<Item = Self> {
        let (outcome, verb) = (record.outcome(), record.verb());
        let verdict = (!is_routine(record)).then(|| Self::Verdict(outcome, record.rule()));
        let host = |verb, host: &'a Option<String>| {
            Some(Self::Host { verb, host: host.as_deref().unwrap_or(record.target()) })
        };
        let own = match &record.body {
            // A scan's thousand refused addresses are one rule's denials.
            _ if outcome.is_stopped() => None,
            Body::Connect(effect) => host(verb, &effect.host),
            Body::Request(request) => {
                host(request.method.as_deref().unwrap_or(verb), &request.host)
            }
            Body::Exec(_) | Body::File(_) | Body::Change(_) => None,
            _ => Some(Self::Event { kind: record.kind(), verb }),
        };
        verdict.into_iter().chain(own)
    }
}

fn is_routine(record: &Record) -> bool {
    matches!(record.outcome(), Outcome::Allowed | Outcome::NoVerdict)
}

/// `None` if the trace is short, or nothing in it can be left out.
pub fn fold(tree: &Tree) -> Option<Outline> {
    if tree.nodes.len() <= SCREEN {
        return None;
    }
    let files = changes::files(tree);
    let mut outline = Outline::default();
    for detail in DETAILS {
        outline = Folding::new(tree, detail).outline(&files);
        // One line is left for the word on `--all`.
        if outline.height() < SCREEN {
            break;
        }
    }
    (outline.height() < tree.nodes.len()).then_some(outline)
}

/// The routine records that are counted below one line.
#[derive(Default)]
struct Routine {
    reads: Vec<usize>,
    programs: Vec<usize>,
    /// The reads of those programs.
    their_reads: Vec<usize>,
}

struct Folding<'a> {
    tree: &'a Tree<'a>,
    detail: Detail,
    is_shown: Vec<bool>,
    /// What follows a node's own words.
    notes: HashMap<usize, String>,
    outline: Outline,
}

impl<'a> Folding<'a> {
    fn new(tree: &'a Tree<'a>, detail: Detail) -> Self {
        let is_shown = vec![false; tree.nodes.len()];
        Self { tree, detail, is_shown, notes: HashMap::new(), outline: Outline::default() }
    }

    fn outline(mut self, files: &[File]) -> Outline {
        self.show_frame();
        let topics = self.show_topics();
        for group in changes::groups(files, self.detail.changes) {
            self.show_changes(&group);
        }
        // Only now is it known which records are shown for another reason.
        topics.iter().for_each(|(topic, nodes)| self.count_repeats(topic, nodes));
        self.count_routine();
        self.add_shown();
        self.outline
    }

    fn record(&self, index: usize) -> &'a Record {
        self.tree.nodes[index].record
    }

    /// Shows a node, and the programs that place it.
    fn show(&mut self, index: usize) {
        self.is_shown[index] = true;
        let mut above = self.tree.nodes[index].parent;
        while let Some(parent) = above.filter(|&parent| !self.is_shown[parent]) {
            self.is_shown[parent] = true;
            above = self.tree.nodes[parent].parent;
            if self.detail.programs == Programs::Nearest {
                break;
            }
        }
    }

    /// Each call, its result and the command that it began with.
    fn show_frame(&mut self) {
        let mut started: HashMap<usize, Vec<usize>> = HashMap::new();
        let mut roots = Vec::new();
        for (index, node) in self.tree.nodes.iter().enumerate() {
            match (&node.record.body, node.parent) {
                (Body::Change(_), _) => {}
                (_, None) => roots.push(index),
                (Body::Result(_), _) => self.show(index),
                (Body::Exec(_), Some(parent)) => started.entry(parent).or_default().push(index),
                _ => {}
            }
        }
        let only_program = |parent: &usize| match started.get(parent)?[..] {
            [only] => Some(only),
            _ => None,
        };
        for root in roots {
            let chain = std::iter::successors(Some(root), only_program);
            chain.take(1 + LEADING_PROGRAMS).for_each(|index| self.show(index));
        }
    }

    fn show_topics(&mut self) -> BTreeMap<Topic<'a>, Vec<usize>> {
        let mut topics: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for (index, node) in self.tree.nodes.iter().enumerate() {
            Topic::all_of(node.record)
                .for_each(|topic| topics.entry(topic).or_default().push(index));
        }
        for (topic, nodes) in &topics {
            let lines = if matches!(topic, Topic::Host { .. }) { 1 } else { self.detail.repeats };
            // Trying one thing over and over must not push the next out of sight.
            let mut targets = BTreeSet::new();
            let tree = self.tree;
            let is_new = |index: &&usize| targets.insert(tree.nodes[**index].record.target());
            nodes.iter().filter(is_new).take(lines).for_each(|&index| self.show(index));
        }
        topics
    }

    fn count_repeats(&mut self, topic: &Topic, nodes: &[usize]) {
        let (shown, hidden): (Vec<usize>, Vec<usize>) =
            nodes.iter().partition(|&&at| self.is_shown[at]);
        let more = hidden.iter().map(|&at| self.record(at).times()).fold(0, u64::saturating_add);
        let what = match topic {
            Topic::Verdict(..) => "by this rule",
            Topic::Host { .. } => "to this host",
            Topic::Event { .. } => "like it",
        };
        if let Some(&last) = shown.last().filter(|_| more > 0) {
            *self.notes.entry(last).or_default() += &format!("  (and {more} more {what})");
        }
    }

    fn show_changes(&mut self, group: &Group) {
        let nodes: BTreeSet<_> = group.files.iter().flat_map(|file| &file.nodes).copied().collect();
        let (Some(&first), Some(&last)) = (nodes.first(), nodes.last()) else { return };
        if group.files.len() == 1 {
            // The last change says what became of the file.
            self.show(last);
            // Both names of a rename lead here, and one note is enough.
            if first != last && !self.notes.contains_key(&last) {
                let earlier = self.verbs(nodes.range(..last));
                self.notes.insert(last, format!("  (after {earlier})"));
            }
            return;
        }
        let parent = self.tree.common_parent(nodes.iter().copied());
        parent.into_iter().for_each(|parent| self.show(parent));
        let (count, directory) = (group.files.len(), clip(&group.directory(), 200));
        let text =
            format!("changed {count} files under {directory} ({})", self.verbs(nodes.iter()));
        self.outline.add_count(parent, first, text);
    }

    /// Such as `3000 create, 2 delete`.
    fn verbs<'n>(&self, nodes: impl Iterator<Item = &'n usize>) -> String {
        let counts = commonest(nodes.map(|&index| self.record(index).verb()));
        let each = counts.iter().map(|(verb, count)| format!("{count} {verb}"));
        each.collect::<Vec<_>>().join(", ")
    }

    /// For each node, the nearest above it that `is_wanted`.
    fn nearest_above(&self, is_wanted: impl Fn(usize) -> bool) -> Vec<Option<usize>> {
        let mut above: Vec<Option<usize>> = Vec::with_capacity(self.tree.nodes.len());
        for node in &self.tree.nodes {
            above.push(node.parent.and_then(|at| if is_wanted(at) { Some(at) } else { above[at] }));
        }
        above
    }

    fn count_routine(&mut self) {
        let nodes = &self.tree.nodes;
        let homes = self.nearest_above(|index| match self.detail.programs {
            Programs::WithCounts => self.is_shown[index],
            Programs::Bare | Programs::Nearest => nodes[index].parent.is_none(),
        });
        let mut below: BTreeMap<_, Routine> = BTreeMap::new();
        for (index, node) in nodes.iter().enumerate() {
            if self.is_shown[index] || node.record.outcome().is_stopped() || node.record.is_trial()
            {
                continue;
            }
            let routine = below.entry(homes[index]).or_default();
            match &node.record.body {
                Body::Exec(_) => routine.programs.push(index),
                Body::File(effect) if effect.op == Some(Op::Read) => match node.parent {
                    Some(parent) if !self.is_shown[parent] => routine.their_reads.push(index),
                    _ => routine.reads.push(index),
                },
                _ => {}
            }
        }
        for (home, routine) in below {
            if let Some(&first) = routine.reads.first() {
                self.outline.add_count(home, first, self.reads(&routine.reads));
            }
            if let Some(&first) = routine.programs.first() {
                self.outline.add_count(home, first, self.programs(&routine));
            }
        }
    }

    /// Such as `read 312 files under /x`.
    fn reads(&self, nodes: &[usize]) -> String {
        let paths: BTreeSet<_> = nodes.iter().map(|&index| self.record(index).target()).collect();
        let paths = Vec::from_iter(paths);
        let (count, Some(middle)) = (paths.len(), paths.get(paths.len() / 2)) else {
            return String::new();
        };
        if count == 1 {
            return format!("read {}", clip(middle, 200));
        }
        // The paths are sorted, so a directory that holds most of them holds the middle one.
        let directories = middle.rmatch_indices('/').filter(|(end, _)| *end > 0);
        let most = directories.map(|(end, _)| &middle[..=end]).find_map(|directory| {
            let within = paths.iter().filter(|path| path.starts_with(directory)).count();
            (2 * within > count).then(|| (clip(directory.trim_end_matches('/'), 200), within))
        });
        match most {
            Some((directory, all)) if all == count => {
                format!("read {count} files under {directory}")
            }
            Some((directory, most)) => format!("read {count} files, {most} under {directory}"),
            None => format!("read {count} files"),
        }
    }

    /// Such as `40 more programs: cc1, as; read 312 files under /x`.
    fn programs(&self, routine: &Routine) -> String {
        let name = |&index: &usize| self.record(index).target().rsplit('/').next();
        let names = commonest(routine.programs.iter().filter_map(name));
        let mut listed: Vec<_> = names.iter().take(NAMES).map(|(name, _)| clip(name, 32)).collect();
        listed.extend((names.len() > NAMES).then(|| "…".to_owned()));
        let count = routine.programs.len();
        let noun = if count == 1 { "program" } else { "programs" };
        let mut text = format!("{count} more {noun}: {}", listed.join(", "));
        if !routine.their_reads.is_empty() {
            text += &format!("; {}", self.reads(&routine.their_reads));
        }
        text
    }

    fn add_shown(&mut self) {
        let above = self.nearest_above(|index| self.is_shown[index]);
        for (index, node) in self.tree.nodes.iter().enumerate() {
            if self.is_shown[index] {
                // A program must not seem to have been started by its grandparent.
                let gap = if above[index] == node.parent { "" } else { "… " };
                let note = self.notes.remove(&index).unwrap_or_default();
                self.outline.add_node(
                    above[index],
                    index,
                    format!("{gap}{}{note}", label(node.record)),
                );
            }
        }
    }
}

/// Each word with its count, the commonest first.
fn commonest<'a>(words: impl Iterator<Item = &'a str>) -> Vec<(&'a str, usize)> {
    let mut counts: BTreeMap<_, usize> = BTreeMap::new();
    words.for_each(|word| *counts.entry(word).or_default() += 1);
    let mut counts = Vec::from_iter(counts);
    counts.sort_by_key(|(_, count)| std::cmp::Reverse(*count));
    counts
}
