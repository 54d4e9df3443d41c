//! `ebpf/table.h` and `ebpf/verdict.h` once more. It trusts a table as they do, and panics where
//! they would read outside a part.

use bailiff_abi::*;
use bailiff_policy::table::{Op, Table};

fn at<T: bytemuck::Pod>(part: &[u8], offset: u32, index: usize) -> T {
    bytemuck::pod_read_unaligned(
        &part[offset as usize + index * size_of::<T>()..][..size_of::<T>()],
    )
}

pub struct Kernel<'a> {
    pub verdicts: Verdicts,
    parts: Vec<&'a [u8]>,
}

#[derive(Default)]
pub struct Scan {
    pub matched: [u64; RULE_WORDS],
    pub excepted: [u64; RULE_WORDS],
    /// The kernel then denies.
    pub gave_up: bool,
    /// Part, start, component and position.
    runs: Vec<(usize, u32, usize, usize)>,
}

impl<'a> Kernel<'a> {
    pub fn new(table: &'a Table) -> Self {
        let parts: Vec<_> = table.parts().map(|part| part.as_bytes()).collect();
        Self { verdicts: at(parts[0], 0, 0), parts }
    }

    pub fn mask(&self, row: usize, word: usize) -> u64 {
        at(self.parts[0], size_of::<Verdicts>() as u32, row * self.verdicts.words as usize + word)
    }

    fn queue(&self, scan: &mut Scan, part: usize, list: u32, position: usize, component: usize) {
        let bytes = self.parts[1 + part];
        for index in 1..=(at::<u32>(bytes, list, 0) as usize).min(MAX_RUNS + 1) {
            let start: u32 = at(bytes, list, index);
            let part = if start & START_SHARED == 0 { part } else { part & !PART_SESSION };
            let component = if start & START_FLOATS == 0 { component } else { 0 };
            let run = (part, start & (START_STATE | START_FLOATS), component, position);
            if !scan.runs.iter().any(|old| (old.0, old.1, old.2) == (run.0, run.1, run.2)) {
                scan.gave_up |= scan.runs.len() == MAX_RUNS;
                scan.runs.extend((!scan.gave_up).then_some(run));
            }
        }
    }

    pub fn scan(&self, text: &[u8]) -> Scan {
        let mut scan = Scan::default();
        for (part, bytes) in self.parts[1..].iter().enumerate() {
            self.queue(&mut scan, part, at::<Automata>(bytes, 0, 0).roots[SUBJECT_PATH], 0, 0);
        }
        for cursor in 0.. {
            let Some(&(part, start, _, mut position)) = scan.runs.get(cursor) else { break };
            let bytes = self.parts[1 + part];
            let (head, mut state, mut component) =
                (at::<Automata>(bytes, 0, 0), start & START_STATE, position);
            let from = |state: u32| at::<Transitions>(bytes, head.states, state as usize);
            let found = |state| at::<Findings>(bytes, head.findings, from(state).findings.into());
            while state >= head.settled {
                if state < head.special {
                    self.queue(&mut scan, part, found(state).starts, position, component);
                }
                let Some(&byte) = text.get(position) else { break };
                position += 1;
                component = if byte == b'/' { position } else { component };
                let (class, from) = (head.class_of[usize::from(byte)], from(state));
                let cell = usize::from(from.row) * head.classes as usize + usize::from(class);
                let next = at(bytes, head.next, cell);
                state = if from.classes.contains(&class) { from.target } else { next }.into();
            }
            let set = found(state).matches;
            let count = if set == 0 { 0 } else { at::<u64>(bytes, set, 0) as usize };
            for index in 0..count.min(RULE_WORDS) {
                let item: RuleWord = at(bytes, set + 8, index);
                let first = part / PART_USER_SHARED * self.verdicts.user_word as usize;
                let word = first.wrapping_add(item.word as usize) % RULE_WORDS;
                scan.matched[word] |= item.matched;
                scan.excepted[word] |= item.excepted;
            }
        }
        scan
    }

    /// How grave the verdict is, for a call that no rule asks about by its program.
    pub fn gravity(&self, scan: &Scan, op: Op) -> u8 {
        let is_secret = (scan.matched[0] & !scan.excepted[0]) >> FACT_SECRET & 1 != 0;
        let row =
            MASK_FIRST_OP + op as usize * MASKS_PER_OP + usize::from(is_secret) * CONTEXT_SPECIAL;
        let first = |word: usize| {
            let targeted = scan.matched[word] | self.mask(MASK_ANY_TARGET, word);
            let skipped = [MASK_NEEDS_PROGRAM, MASK_NEEDS_PRIVATE, MASK_TRIAL];
            let skipped =
                skipped.iter().fold(scan.excepted[word], |all, m| all | self.mask(*m, word));
            let rules = targeted & self.mask(row, word) & !skipped;
            (rules != 0).then(|| self.verdicts.rule[word * 64 + rules.trailing_zeros() as usize])
        };
        let gravity = |verdict: u8| {
            let decision = verdict & VERDICT_DECISION;
            decision + if decision >= ASK && verdict & VERDICT_ENFORCED != 0 { DENY } else { 0 }
        };
        let (users, end) = (self.verdicts.user_word as usize, self.verdicts.words as usize);
        let layers =
            [0..users, users..end].map(|mut words| words.find_map(first).map_or(0, gravity));
        layers[0].max(layers[1])
    }
}
