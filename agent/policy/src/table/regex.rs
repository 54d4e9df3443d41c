//! Regexes over paths, as states of the same table as the globs.

use std::collections::HashMap;
use std::sync::Arc;

use regex_automata::dfa::{Automaton, StartKind, dense};
use regex_automata::util::primitives::StateID;
use regex_automata::{Anchored, MatchKind, util::start};

use super::automaton::{Automata, DEAD, Label, MatcherState, Start};
use crate::glob::Token;

const MAX_DFA_BYTES: usize = 2 << 20;
/// Each automaton is one more pass over every path, so several regexes share one.
const GROUP: usize = 64;

/// Regexes that are searched for together.
pub(crate) struct PathRegex {
    dfa: dense::DFA<Vec<u32>>,
    labels: Vec<Label>,
}

impl PathRegex {
    /// On failure, names the regex that no automaton of a sensible size can hold.
    pub fn group(regexes: &[(&str, Label)]) -> Result<Vec<Self>, Label> {
        if regexes.is_empty() {
            return Ok(Vec::new());
        }
        if let Some(built) = (regexes.len() <= GROUP).then(|| Self::new(regexes)).flatten() {
            return Ok(vec![built]);
        }
        if let [(_, label)] = regexes {
            return Err(*label);
        }
        let (left, right) = regexes.split_at(regexes.len() / 2);
        Ok(Self::group(left)?.into_iter().chain(Self::group(right)?).collect())
    }

    fn new(regexes: &[(&str, Label)]) -> Option<Self> {
        let config = dense::Config::new()
            .match_kind(MatchKind::All)
            .start_kind(StartKind::Unanchored)
            .accelerate(false)
            .dfa_size_limit(Some(MAX_DFA_BYTES))
            .determinize_size_limit(Some(MAX_DFA_BYTES));
        let (patterns, labels): (Vec<_>, Vec<_>) = regexes.iter().copied().unzip();
        let dfa = dense::Builder::new().configure(config).build_many(&patterns).ok()?;
        Some(Self { dfa, labels })
    }

    pub(super) fn class(&self, byte: u8) -> u8 {
        self.dfa.byte_classes().get(byte)
    }

    /// The regexes that matched one byte before `state`.
    fn matched(&self, state: StateID) -> Vec<Label> {
        let count = if self.dfa.is_match_state(state) { self.dfa.match_len(state) } else { 0 };
        (0..count).map(|n| self.labels[self.dfa.match_pattern(state, n).as_usize()]).collect()
    }
}

impl Automata {
    /// Adds regexes that may match anywhere in a path.
    pub(crate) fn add_regex(&mut self, regex: &PathRegex) -> Result<Start, String> {
        let config = start::Config::new().anchored(Anchored::No);
        let first = regex.dfa.start_state(&config).map_err(|error| error.to_string())?;
        // A match stands whatever follows it, just as a glob that ends in `**` does.
        let mut found = HashMap::new();
        for label in &regex.labels {
            found.insert(*label, self.piece(Some(Token::Any), &[(&[], &[*label])], &[])?);
        }
        let everything = Arc::from(&regex.labels[..]);
        let start = self.allocate()?;
        let mut known = HashMap::from([(first, start)]);
        let mut pending = vec![(first, start)];
        while let Some((from, state)) = pending.pop() {
            let mut next = Vec::new();
            for class in 0..self.samples.len() {
                let to = regex.dfa.next_state(from, self.samples[class]);
                if !regex.dfa.is_dead_state(to) && !known.contains_key(&to) {
                    let fresh = self.allocate()?;
                    known.insert(to, fresh);
                    pending.push((to, fresh));
                }
                next.push(known.get(&to).copied().unwrap_or(DEAD) as u16);
            }
            self.states[state] = MatcherState {
                next,
                matches: regex.matched(regex.dfa.next_eoi_state(from)),
                starts: regex.matched(from).iter().filter_map(|label| found[label]).collect(),
                ahead: Arc::clone(&everything),
                underway: Arc::clone(&everything),
            };
        }
        Ok(Start { state: start, floats: false, is_shared: false })
    }
}
