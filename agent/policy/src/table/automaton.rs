//! Turns patterns into deterministic states over classes of bytes.

use std::collections::{BTreeSet, HashMap};

use super::regex::PathRegex;
use super::trie::{KINDS, ROOT, Suffix, Trie, accepts, kind};
use crate::glob::{Token, Tokens};

/// State numbers are 16 bits wide.
pub(super) const MAX_STATES: usize = 65_535;
pub(super) const DEAD: usize = 0;
pub(super) const TOO_LARGE: &str =
    "the patterns need more than 65,535 matcher states; merge rules or use fewer `?` and regexes";

/// The bit that a pattern sets.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Label {
    pub rule: usize,
    /// The pattern takes names out of the rule.
    pub except: bool,
}

/// An automaton to start at the current position.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Start {
    pub state: usize,
    /// It follows `**`, so starting it once is enough.
    pub floats: bool,
}

#[derive(Debug, Default)]
pub(super) struct State {
    pub next: Vec<u16>,
    pub matches: Vec<Label>,
    pub starts: Vec<Start>,
    /// Patterns that can still match from here.
    pub ahead: std::rc::Rc<Vec<Label>>,
    /// Those among them that the same automaton would not have ahead in every directory.
    pub underway: Vec<Label>,
}

pub(crate) struct Automata {
    pub(super) class_of: [u8; 256],
    /// One byte of each class.
    pub(super) samples: Vec<u8>,
    pub(super) states: Vec<State>,
}

impl Automata {
    /// Bytes that no pattern tells apart share a column of the table.
    pub fn new<'a>(patterns: impl Iterator<Item = &'a Tokens>, regexes: &[PathRegex]) -> Self {
        let mut tokens: BTreeSet<Token> = patterns.flatten().copied().collect();
        tokens.insert(Token::Star);
        let mut classes = HashMap::new();
        let (mut class_of, mut samples) = ([0; 256], Vec::new());
        for byte in 0..=u8::MAX {
            let by_token = tokens.iter().map(|token| u8::from(accepts(*token, byte)));
            let signature: Vec<u8> =
                by_token.chain(regexes.iter().map(|r| r.class(byte))).collect();
            class_of[usize::from(byte)] = *classes.entry(signature).or_insert_with(|| {
                samples.push(byte);
                (samples.len() - 1) as u8
            });
        }
        let dead = State { next: vec![0; samples.len()], ..State::default() };
        Self { class_of, samples, states: vec![dead] }
    }

    /// Adds patterns that match from the first byte of a text.
    pub fn add(&mut self, patterns: &[(Tokens, Label)]) -> Result<Vec<Start>, String> {
        let patterns: Vec<Suffix<'_>> =
            patterns.iter().map(|(t, label)| (&t[..], *label)).collect();
        Ok(self.piece(None, &patterns)?.into_iter().collect())
    }

    pub(super) fn allocate(&mut self) -> Result<usize, String> {
        if self.states.len() >= MAX_STATES {
            return Err(TOO_LARGE.to_owned());
        }
        self.states.push(State::default());
        Ok(self.states.len() - 1)
    }

    pub(super) fn piece(
        &mut self,
        wildcard: Option<Token>,
        patterns: &[Suffix<'_>],
    ) -> Result<Option<Start>, String> {
        if patterns.is_empty() {
            return Ok(None);
        }
        let trie = Trie::new(wildcard, patterns);
        let floats = wildcard == Some(Token::Any);
        let mut starts = Vec::new();
        for node in &trie.0 {
            let star = self.piece(Some(Token::Star), &node.after_star)?;
            starts.push([star, self.piece(Some(Token::Any), &node.after_any)?]);
        }
        let everywhere = [Some(ROOT), trie.child(ROOT, Token::Byte(b'/'))];
        let everything = std::rc::Rc::new(trie.0[ROOT].ahead.clone());
        let first: Vec<_> = [ROOT].into_iter().chain(trie.child(ROOT, Token::Trail)).collect();
        let start = self.allocate()?;
        // Most bytes lead nowhere, or back to the start, and those two are found without hashing.
        let first_is_root = first == [ROOT];
        let mut known = HashMap::from([(first.clone(), start)]);
        let mut pending = vec![(first, start)];
        let mut reached = Vec::new();
        while let Some((nodes, state)) = pending.pop() {
            let mut next = Vec::with_capacity(self.samples.len());
            let mut is_spelt = [false; 256];
            for byte in trie.literals(&nodes) {
                is_spelt[usize::from(self.class_of[usize::from(byte)])] = true;
            }
            // Bytes that no edge spells lead wherever the first of their kind did.
            let mut by_kind = [None; KINDS];
            for (class, is_spelt) in is_spelt.into_iter().enumerate().take(self.samples.len()) {
                let byte = self.samples[class];
                if let Some(target) = by_kind[kind(byte)].filter(|_| !is_spelt) {
                    next.push(target);
                    continue;
                }
                trie.step(&nodes, byte, &mut reached);
                let target = match reached[..] {
                    [] => DEAD,
                    [ROOT] if first_is_root => start,
                    _ if let Some(target) = known.get(&reached) => *target,
                    _ => {
                        let fresh = self.allocate()?;
                        known.insert(reached.clone(), fresh);
                        pending.push((reached.clone(), fresh));
                        fresh
                    }
                };
                next.push(target as u16);
                if !is_spelt {
                    by_kind[kind(byte)] = Some(target as u16);
                }
            }
            let own = nodes.iter().filter(|node| !(floats && everywhere.contains(&Some(**node))));
            let underway: Vec<_> = own.flat_map(|&node| trie.0[node].ahead.clone()).collect();
            self.states[state] = State {
                next,
                matches: nodes.iter().flat_map(|&node| trie.0[node].ends.clone()).collect(),
                starts: nodes.iter().flat_map(|&node| starts[node]).flatten().collect(),
                ahead: if floats { everything.clone() } else { underway.clone().into() },
                underway,
            };
        }
        Ok(Some(Start { state: start, floats }))
    }
}
