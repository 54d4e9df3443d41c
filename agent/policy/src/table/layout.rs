//! The bytes of a part that holds automata, in the machine's byte order.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use bailiff_abi as abi;
use bytemuck::{Pod, Zeroable};

use super::Part;
use super::automaton::{Automata, Label, MatcherState, Start};
use super::rows::{Rows, Transitions};

struct Writer {
    bytes: Vec<u8>,
    shared: HashMap<Vec<u8>, u32>,
}

impl Writer {
    fn append<T: Pod>(&mut self, items: &[T]) -> u32 {
        self.bytes.resize(self.bytes.len().next_multiple_of(8), 0);
        let offset = self.bytes.len() as u32;
        self.bytes.extend_from_slice(bytemuck::cast_slice(items));
        offset
    }

    fn share(&mut self, bytes: Vec<u8>) -> u32 {
        if let Some(offset) = self.shared.get(&bytes) {
            return *offset;
        }
        let offset = self.append(&bytes);
        self.shared.insert(bytes, offset);
        offset
    }

    /// Offset 0 if there are none.
    fn rules(&mut self, labels: &[Label]) -> u32 {
        if labels.is_empty() {
            return 0;
        }
        let mut words = BTreeMap::new();
        for run in labels.chunk_by(|one, other| one.rule / 64 == other.rule / 64) {
            let word = (run[0].rule / 64) as u64;
            let both = words.entry(word).or_insert(abi::RuleWord { word, ..Zeroable::zeroed() });
            for label in run {
                let bits = if label.except { &mut both.excepted } else { &mut both.matched };
                *bits |= 1 << (label.rule % 64);
            }
        }
        let words: Vec<_> = words.into_values().collect();
        self.share([&(words.len() as u64).to_ne_bytes(), bytemuck::cast_slice(&words)].concat())
    }

    fn starts(&mut self, starts: &[Start], numbers: &Numbers) -> u32 {
        let count = [starts.len() as u32].into_iter();
        let list = count.chain(starts.iter().map(|start| numbers.spell(*start)));
        self.share(list.flat_map(u32::to_ne_bytes).collect())
    }
}

/// The number that each state has in the part.
pub(crate) struct Numbers(Vec<u16>);

impl Numbers {
    /// How a session's part names `start`, which is in this one.
    pub fn export(&self, start: Start) -> Start {
        Start { state: self.0[start.state].into(), is_shared: true, ..start }
    }

    fn spell(&self, start: Start) -> u32 {
        let floats = if start.floats { abi::START_FLOATS } else { 0 };
        match start.is_shared {
            true => start.state as u32 | floats | abi::START_SHARED,
            false => u32::from(self.0[start.state]) | floats,
        }
    }
}

impl MatcherState {
    /// As the states along one literal do.
    fn finds_the_same(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.ahead, &other.ahead)
            && Arc::ptr_eq(&self.underway, &other.underway)
            && self.matches == other.matches
            && self.starts == other.starts
    }
}

impl Automata {
    /// `roots` are the automata that paths, programs and hosts start in.
    pub fn write(&self, roots: &[Vec<Start>; abi::SUBJECTS]) -> (Part, Numbers) {
        let states = &self.states;
        // Ordered so that one comparison per byte finds the states that need attention.
        let rank = |(index, state): (usize, &MatcherState)| match state.starts.is_empty() {
            true if state.next.iter().all(|&next| usize::from(next) == index) => 0,
            false => 1,
            true => 2,
        };
        let ranks: Vec<u8> = states.iter().enumerate().map(rank).collect();
        let mut order: Vec<usize> = (0..states.len()).collect();
        order.sort_by_key(|&index| ranks[index]);
        let mut numbers = Numbers(vec![0; states.len()]);
        order.iter().enumerate().for_each(|(new, &old)| numbers.0[old] = new as u16);
        let number = |state: u16| numbers.0[usize::from(state)];

        let mut out = Writer { bytes: vec![0; size_of::<abi::Automata>()], shared: HashMap::new() };
        let (mut written_sets, mut last) = (HashMap::new(), None::<(&MatcherState, u16)>);
        let (mut rows, mut cells) = (Rows::default(), vec![Zeroable::zeroed(); states.len()]);
        let (mut findings, mut numbered) = (Vec::new(), HashMap::new());
        for (index, state) in states.iter().enumerate() {
            let found = last.filter(|(last, _)| last.finds_the_same(state)).map(|(_, found)| found);
            let found = found.unwrap_or_else(|| {
                let [ahead, underway] = [&state.ahead, &state.underway].map(|labels| {
                    *written_sets.entry(Arc::as_ptr(labels)).or_insert_with(|| out.rules(labels))
                });
                let (matches, starts) =
                    (out.rules(&state.matches), out.starts(&state.starts, &numbers));
                *numbered.entry([matches, starts, ahead, underway]).or_insert_with(|| {
                    findings.push(abi::Findings { matches, starts, ahead, underway });
                    (findings.len() - 1) as u16
                })
            });
            last = Some((state, found));
            let Transitions { row, classes, target } = rows.add(&state.next);
            cells[usize::from(numbers.0[index])] =
                abi::Transitions { row, target: number(target), findings: found, classes };
        }
        let next: Vec<_> = rows.rows.iter().copied().flatten().copied().map(number).collect();
        let below = |limit: u8| ranks.iter().filter(|&&rank| rank < limit).count() as u32;
        let mut head = abi::Automata {
            bytes: 0,
            classes: self.samples.len() as u32,
            settled: below(1),
            special: below(2),
            roots: roots.each_ref().map(|starts| out.starts(starts, &numbers)),
            next: out.append(&next),
            states: out.append(&cells),
            findings: out.append(&findings),
            row_count: rows.rows.len() as u32,
            state_count: cells.len() as u32,
            findings_count: findings.len() as u32,
            class_of: self.class_of,
        };
        head.bytes = out.bytes.len() as u32;
        out.bytes[..size_of_val(&head)].copy_from_slice(bytemuck::bytes_of(&head));
        (Part::new(out.bytes), numbers)
    }
}
