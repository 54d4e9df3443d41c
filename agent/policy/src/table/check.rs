//! Checks automata that another process has written, and may have forged.
//!
//! Once checked, they lead the kernel only to their own bytes and set only their own rules' bits.

use bailiff_abi as abi;
use bytemuck::Pod;

use super::automaton::MAX_STATES;
use super::scan::{read, rule_words};
use super::{Matcher, Part};

type Checked<T = ()> = Result<T, &'static str>;

fn require(holds: bool, fault: &'static str) -> Checked {
    if holds { Ok(()) } else { Err(fault) }
}

impl Matcher {
    /// For a policy with so many rules.
    pub fn checked(shared: Vec<u8>, session: Vec<u8>, rules: usize) -> Checked<Self> {
        let shared_states = check(&shared, 0, rules)?;
        check(&session, shared_states, rules)?;
        Ok(Self::new(Part::new(shared), Part::new(session)))
    }
}

fn items<T: Pod>(bytes: &[u8], offset: usize, count: usize) -> Checked<impl Iterator<Item = T>> {
    let all = bytes.get(offset..).and_then(|rest| rest.get(..count.checked_mul(size_of::<T>())?));
    let all = all.ok_or("a list runs past the end")?;
    Ok(all.chunks(size_of::<T>()).map(bytemuck::pod_read_unaligned))
}

/// Gives the number of states.
fn check(bytes: &[u8], shared_states: u32, rules: usize) -> Checked<u32> {
    let head: abi::Automata = read(bytes, 0).ok_or("the automata are cut short")?;
    require(head.bytes as usize == bytes.len(), "the automata are not as long as they say")?;
    let [rows, states, findings] =
        [head.row_count, head.state_count, head.findings_count].map(|count| count as usize);
    require(rows.max(states).max(findings) <= MAX_STATES, "there are too many states")?;
    let is_class = |class: &u8| u32::from(*class) < head.classes;
    require(head.classes <= 256 && head.class_of.iter().all(is_class), "a class does not exist")?;

    let is_state = |state: u16| usize::from(state) < states;
    let mut next = items(bytes, head.next as usize, rows * head.classes as usize)?;
    require(next.all(is_state), "a row leads to no state")?;
    let is_sound = |from: abi::Transitions| {
        usize::from(from.row) < rows
            && is_state(from.target)
            && usize::from(from.findings) < findings
    };
    require(items(bytes, head.states as usize, states)?.all(is_sound), "a state leads nowhere")?;

    let check_starts = |list: u32| {
        let count: u32 = read(bytes, list as usize).ok_or("a list starts past the end")?;
        let exists = |start: u32| {
            let limit =
                if start & abi::START_SHARED == 0 { head.state_count } else { shared_states };
            start & !(abi::START_FLOATS | abi::START_SHARED) < limit
        };
        let starts = items(bytes, list as usize + size_of::<u32>(), count as usize)?;
        // The kernel reads no further.
        require(starts.take(abi::MAX_RUNS + 1).all(exists), "an automaton starts in no state")
    };
    let check_rules = |set: u32| {
        let exists = |word: abi::RuleWord| {
            let used = u64::BITS - (word.matched | word.excepted).leading_zeros();
            word.word < rules.div_ceil(64) as u64
                && word.word as usize * 64 + used as usize <= rules
        };
        let is_sound = rule_words(bytes, set).is_some_and(|mut words| words.all(exists));
        require(is_sound, "a state names a rule that does not exist")
    };
    head.roots.into_iter().try_for_each(check_starts)?;
    for found in items::<abi::Findings>(bytes, head.findings as usize, findings)? {
        check_starts(found.starts)?;
        [found.matches, found.ahead, found.underway].into_iter().try_for_each(check_rules)?;
    }
    Ok(head.state_count)
}
