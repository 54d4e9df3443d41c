//! Turns patterns into deterministic states over classes of bytes.

use std::collections::HashMap;
use std::sync::Arc;

use super::regex::PathRegex;
use super::trie::{KINDS, ROOT, Suffix, Trie, UNSPELT, accepts, kind};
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

impl Label {
    /// Sorted, and each once.
    pub fn union<'a>(lists: impl Iterator<Item = &'a [Self]>) -> Arc<[Self]> {
        let mut all: Vec<_> = lists.flatten().copied().collect();
        // Most lists are sorted already, which this sort makes use of.
        all.sort();
        all.dedup();
        all.into()
    }
}

/// An automaton to start at the current position.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Start {
    pub state: usize,
    /// It follows `**`, so starting it once is enough.
    pub floats: bool,
    /// The state is not among these automata, but in the shared part that they lead into.
    pub is_shared: bool,
}

/// A text without wildcards, after which an automaton of the shared part takes over.
pub(crate) struct Onward {
    pub tokens: Tokens,
    pub start: Start,
    /// All that the automaton can come to match.
    pub labels: Arc<[Label]>,
}

#[derive(Debug, Default)]
pub(super) struct MatcherState {
    pub next: Vec<u16>,
    pub matches: Vec<Label>,
    pub starts: Vec<Start>,
    /// Patterns that can still match from here.
    pub ahead: Arc<[Label]>,
    /// Those among them that the same automaton would not have ahead in every directory.
    pub underway: Arc<[Label]>,
}

pub(crate) struct Automata {
    pub(super) class_of: [u8; 256],
    /// One byte of each class.
    pub(super) samples: Vec<u8>,
    pub(super) states: Vec<MatcherState>,
}

impl Automata {
    /// Bytes that no pattern tells apart share a column of the table.
    pub fn new<'a>(patterns: impl Iterator<Item = &'a Tokens>, regexes: &[PathRegex]) -> Self {
        let mut by_number = [None; 2 * 256 + 4];
        for token in patterns.flatten().chain([&Token::Star]) {
            let number = match *token {
                Token::Byte(byte) => usize::from(byte),
                Token::Letter(byte) => 256 + usize::from(byte),
                Token::Lead => 512,
                Token::Trail => 513,
                Token::Star => 514,
                Token::Any => 515,
            };
            by_number[number] = Some(*token);
        }
        let tokens: Vec<_> = by_number.into_iter().flatten().collect();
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
        let dead = MatcherState { next: vec![0; samples.len()], ..MatcherState::default() };
        Self { class_of, samples, states: vec![dead] }
    }

    /// Adds patterns that match from the first byte of a text.
    pub fn add(
        &mut self,
        patterns: &[(Tokens, Vec<Label>)],
        onward: &[Onward],
    ) -> Result<Option<Start>, String> {
        let patterns: Vec<Suffix<'_>> =
            patterns.iter().map(|(tokens, labels)| (&tokens[..], &labels[..])).collect();
        self.piece(None, &patterns, onward)
    }

    pub(super) fn allocate(&mut self) -> Result<usize, String> {
        if self.states.len() >= MAX_STATES {
            return Err(TOO_LARGE.to_owned());
        }
        let (ahead, underway) = (self.states[DEAD].ahead.clone(), self.states[DEAD].ahead.clone());
        let (next, matches, starts) = Default::default();
        self.states.push(MatcherState { next, matches, starts, ahead, underway });
        Ok(self.states.len() - 1)
    }

    pub(super) fn piece(
        &mut self,
        wildcard: Option<Token>,
        patterns: &[Suffix<'_>],
        onward: &[Onward],
    ) -> Result<Option<Start>, String> {
        if patterns.is_empty() && onward.is_empty() {
            return Ok(None);
        }
        let trie = Trie::new(wildcard, patterns, onward);
        let floats = wildcard == Some(Token::Any);
        let mut starts = Vec::with_capacity(trie.0.len());
        for node in &trie.0 {
            let star = self.piece(Some(Token::Star), &node.after_star, &[])?;
            starts.push([star, self.piece(Some(Token::Any), &node.after_any, &[])?]);
        }
        let everywhere = [Some(ROOT), trie.child(ROOT, Token::Byte(b'/'))];
        let first: Vec<_> = [ROOT].into_iter().chain(trie.child(ROOT, Token::Trail)).collect();
        let mut subsets = Subsets { few: vec![[DEAD; 2]; trie.0.len()], ..Subsets::default() };
        let start = subsets.state_of(&first, self)?;
        let mut reached = Vec::new();
        while let Some((nodes, state)) = subsets.pending.pop() {
            // Bytes that no edge spells lead wherever any other of their kind does.
            let mut by_kind = [DEAD; KINDS];
            for (target, byte) in by_kind.iter_mut().zip(UNSPELT) {
                trie.step_unspelt(&nodes, byte, &mut reached);
                *target = subsets.state_of(&reached, self)?;
            }
            let mut next: Vec<_> = match by_kind {
                [DEAD, DEAD, DEAD] => vec![DEAD as u16; self.samples.len()],
                _ => self.samples.iter().map(|byte| by_kind[kind(*byte)] as u16).collect(),
            };
            for byte in trie.literals(&nodes) {
                trie.step(&nodes, byte, &mut reached);
                let target = subsets.state_of(&reached, self)?;
                next[usize::from(self.class_of[usize::from(byte)])] = target as u16;
            }
            let own = nodes.iter().filter(|node| !(floats && everywhere.contains(&Some(**node))));
            let lists = own.map(|&node| &trie.0[node].ahead);
            let underway = match (lists.clone().count(), lists.clone().next()) {
                (1, Some(only)) => Arc::clone(only),
                _ => Label::union(lists.map(|list| &**list)),
            };
            let shared = nodes.iter().flat_map(|&node| &trie.0[node].onward).map(|next| next.start);
            self.states[state] = MatcherState {
                next,
                matches: nodes.iter().flat_map(|&node| &trie.0[node].ends).copied().collect(),
                starts: nodes
                    .iter()
                    .flat_map(|&node| starts[node])
                    .flatten()
                    .chain(shared)
                    .collect(),
                ahead: Arc::clone(if floats { &trie.0[ROOT].ahead } else { &underway }),
                underway,
            };
        }
        Ok(Some(Start { state: start, floats, is_shared: false }))
    }
}

/// The state that stands for each set of a trie's nodes.
#[derive(Default)]
struct Subsets {
    /// Nearly every set is one node, alone or with the root, and those are found without hashing.
    few: Vec<[usize; 2]>,
    many: HashMap<Vec<usize>, usize>,
    /// The states that have yet to be filled in.
    pending: Vec<(Vec<usize>, usize)>,
}

impl Subsets {
    fn state_of(&mut self, nodes: &[usize], automata: &mut Automata) -> Result<usize, String> {
        let state = match *nodes {
            [] => return Ok(DEAD),
            [node] => &mut self.few[node][0],
            [ROOT, node] => &mut self.few[node][1],
            _ if let Some(state) = self.many.get(nodes) => return Ok(*state),
            _ => self.many.entry(nodes.to_vec()).or_default(),
        };
        if *state == DEAD {
            *state = automata.allocate()?;
            self.pending.push((nodes.to_vec(), *state));
        }
        Ok(*state)
    }
}
