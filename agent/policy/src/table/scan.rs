//! Runs one policy's automata over a text, as the kernel does.

use bailiff_abi as abi;
use bytemuck::Pod;

use super::{Part, Subject};

/// The rules whose patterns, and whose exceptions, match a text.
#[derive(Debug, Clone, Default)]
pub(crate) struct Matches {
    matched: [u64; abi::RULE_WORDS],
    excepted: [u64; abi::RULE_WORDS],
}

impl Matches {
    pub fn matched(&self, rule: usize) -> bool {
        bit(&self.matched, rule)
    }

    pub fn excepted(&self, rule: usize) -> bool {
        bit(&self.excepted, rule)
    }

    pub fn holds(&self, rule: usize) -> bool {
        self.matched(rule) && !self.excepted(rule)
    }

    /// The rules that hold, in order.
    pub fn holding(&self) -> impl Iterator<Item = usize> {
        super::ones(self.matched.iter().zip(&self.excepted).map(|(matched, not)| matched & !not))
    }
}

fn bit(words: &[u64], index: usize) -> bool {
    words.get(index / 64).is_some_and(|word| word >> (index % 64) & 1 != 0)
}

/// What lies at `offset`, if all of it is within `bytes`.
pub(super) fn read<T: Pod>(bytes: &[u8], offset: usize) -> Option<T> {
    bytes.get(offset..)?.get(..size_of::<T>()).map(bytemuck::pod_read_unaligned)
}

/// One run of one automaton.
#[derive(Clone, Copy)]
struct Run {
    part: usize,
    start: u32,
    position: usize,
    /// Where its path component begins; a second start within it would find nothing new.
    component: usize,
}

struct Queue {
    runs: Vec<Run>,
    most_runs: usize,
    starts_left: usize,
}

/// A policy's shared automata and those of one session.
#[derive(Debug, Clone)]
pub(crate) struct Matcher {
    parts: [Part; 2],
    heads: [abi::Automata; 2],
}

impl Matcher {
    pub fn new(shared: Part, session: Part) -> Self {
        let parts = [shared, session];
        let head =
            |part: &Part| read(part.as_bytes(), 0).unwrap_or_else(bytemuck::Zeroable::zeroed);
        Self { heads: parts.each_ref().map(head), parts }
    }

    /// For automata that no session adds to.
    pub fn of_one(part: Part) -> Self {
        let nothing = super::Automata::new(std::iter::empty(), &[]).write(&Default::default()).0;
        Self::new(part, nothing)
    }

    pub fn parts(&self) -> &[Part; 2] {
        &self.parts
    }

    pub fn scan(&self, subject: Subject, text: &[u8]) -> Matches {
        self.scan_within(subject, text, usize::MAX)
    }

    /// Gives up, with what it has found so far, on a text that needs more runs.
    pub fn scan_within(&self, subject: Subject, text: &[u8], most_runs: usize) -> Matches {
        let starts_left = most_runs.saturating_mul(text.len() + 1);
        let mut queue = Queue { runs: Vec::with_capacity(16), most_runs, starts_left };
        let mut found = Matches::default();
        for (part, head) in self.heads.iter().enumerate() {
            self.start(part, head.roots[subject as usize], (0, 0), &mut queue);
        }
        let mut index = 0;
        while let Some(&run) = queue.runs.get(index)
            && self.finish(run, text, &mut queue, &mut found).is_some()
        {
            index += 1;
        }
        found
    }

    fn start(&self, part: usize, list: u32, at: (usize, usize), queue: &mut Queue) -> Option<()> {
        let (bytes, list, (position, component)) = (self.parts[part].as_bytes(), list as usize, at);
        let count = read::<u32>(bytes, list)? as usize;
        queue.starts_left = queue.starts_left.checked_sub(count)?;
        for index in 1..=count {
            let start: u32 = read(bytes, list + index * size_of::<u32>())?;
            let part = if start & abi::START_SHARED == 0 { part } else { abi::PART_SHARED };
            let component = if start & abi::START_FLOATS == 0 { component } else { 0 };
            let start = start & !abi::START_SHARED;
            let is_same = |r: &Run| r.start == start && r.part == part && r.component == component;
            if !queue.runs.iter().any(is_same) {
                (queue.runs.len() < queue.most_runs).then_some(())?;
                queue.runs.push(Run { part, start, position, component });
            }
        }
        Some(())
    }

    fn finish(&self, run: Run, text: &[u8], queue: &mut Queue, found: &mut Matches) -> Option<()> {
        let (bytes, head) = (self.parts[run.part].as_bytes(), &self.heads[run.part]);
        let transitions = |state: u32| -> Option<abi::Transitions> {
            read(bytes, head.states as usize + state as usize * size_of::<abi::Transitions>())
        };
        let findings = |state: u32| -> Option<abi::Findings> {
            let number = usize::from(transitions(state)?.findings);
            read(bytes, head.findings as usize + number * size_of::<abi::Findings>())
        };
        let (mut state, mut position) = (run.start & abi::START_STATE, run.position);
        let mut component = position;
        while state >= head.settled {
            if state < head.special {
                self.start(run.part, findings(state)?.starts, (position, component), queue)?;
            }
            let Some(&byte) = text.get(position) else { break };
            position += 1;
            component = if byte == b'/' { position } else { component };
            let (class, from) = (head.class_of[usize::from(byte)], transitions(state)?);
            let cell = usize::from(from.row) * head.classes as usize + usize::from(class);
            state = u32::from(match class == from.classes[0] || class == from.classes[1] {
                true => from.target,
                false => read::<u16>(bytes, head.next as usize + cell * size_of::<u16>())?,
            });
        }
        for word in rule_words(bytes, findings(state)?.matches)? {
            *found.matched.get_mut(word.word as usize)? |= word.matched;
            *found.excepted.get_mut(word.word as usize)? |= word.excepted;
        }
        Some(())
    }
}

/// The set of rules at `offset`.
pub(super) fn rule_words(bytes: &[u8], offset: u32) -> Option<impl Iterator<Item = abi::RuleWord>> {
    let count = if offset == 0 { 0 } else { read::<u64>(bytes, offset as usize)? as usize };
    let (start, size) = (offset as usize + size_of::<u64>(), size_of::<abi::RuleWord>());
    let count = Some(count).filter(|count| *count <= abi::RULE_WORDS)?;
    Some(bytes.get(start..start + count * size)?.chunks(size).map(bytemuck::pod_read_unaligned))
}
