//! One piece of many patterns: what stands between two wildcards.

use std::sync::Arc;

use super::{Label, Onward};
use crate::glob::Token;

/// A pattern's remaining tokens and what it means to have matched them.
pub(super) type Suffix<'a> = (&'a [Token], &'a [Label]);

/// Most nodes lie along a literal, so nothing here is allocated for those.
#[derive(Default)]
pub(super) struct Node<'a> {
    /// The token that leads here, and the next node with the same parent.
    edge: Option<(Token, Option<usize>)>,
    first_child: Option<usize>,
    /// The wildcard that this node stays on.
    pub repeats: Option<Token>,
    /// Patterns that end here.
    pub ends: Vec<Label>,
    /// Patterns that go on with `*` and with `**`.
    pub after_star: Vec<Suffix<'a>>,
    pub after_any: Vec<Suffix<'a>>,
    /// Texts that end here, and go on in the shared automata.
    pub onward: Vec<&'a Onward>,
    /// Every pattern that passes through here.
    pub ahead: Arc<[Label]>,
}

pub(super) struct Trie<'a>(pub Vec<Node<'a>>);

pub(super) const ROOT: usize = 0;

impl<'a> Trie<'a> {
    pub fn new(wildcard: Option<Token>, patterns: &[Suffix<'a>], onward: &'a [Onward]) -> Self {
        let mut trie = Self(vec![Node { repeats: wildcard, ..Node::default() }]);
        // Neighbours start alike, so each goes on from where it parts from the one before.
        let (mut path, mut previous) = (vec![ROOT], &[][..]);
        for (tokens, labels) in patterns {
            let shared =
                tokens.iter().zip(previous).take_while(|(this, last)| this == last).count();
            path.truncate(shared + 1);
            trie.insert(&mut path, tokens, labels);
            previous = tokens;
        }
        for next in onward {
            path.truncate(1);
            trie.insert(&mut path, &next.tokens, &[]);
            path.last().into_iter().for_each(|&end| trie.0[end].onward.push(next));
        }
        // A child comes after its parent.
        for index in (0..trie.0.len()).rev() {
            trie.0[index].ahead = trie.ahead_of(index);
        }
        trie
    }

    /// `path` are the nodes that the first of `tokens` lead through.
    fn insert(&mut self, path: &mut Vec<usize>, tokens: &'a [Token], labels: &'a [Label]) {
        while let Some(&at) = path.last() {
            let node = &mut self.0[at];
            let token = match &tokens[path.len() - 1..] {
                [] => return node.ends.extend(labels),
                [Token::Star, rest @ ..] => return node.after_star.push((rest, labels)),
                [Token::Any, rest @ ..] => return node.after_any.push((rest, labels)),
                [token, ..] => *token,
            };
            path.push(self.child(at, token).unwrap_or_else(|| {
                let fresh = self.0.len();
                let edge = Some((token, self.0[at].first_child.replace(fresh)));
                let (repeats, ahead) =
                    ((token == Token::Trail).then_some(token), self.0[at].ahead.clone());
                let (first_child, ends, after_star, after_any, onward) = Default::default();
                self.0.push(Node {
                    edge,
                    first_child,
                    repeats,
                    ends,
                    after_star,
                    after_any,
                    onward,
                    ahead,
                });
                fresh
            }));
        }
    }

    fn ahead_of(&self, index: usize) -> Arc<[Label]> {
        let node = &self.0[index];
        let onward = node.after_star.iter().chain(&node.after_any).map(|(_, labels)| *labels);
        let onward = onward.chain(node.onward.iter().map(|next| &*next.labels));
        let own = onward.chain((!node.ends.is_empty()).then_some(&node.ends[..]));
        let mut children = self.edges(index);
        match (children.next(), children.next(), own.clone().next()) {
            (Some((_, only)), None, None) => Arc::clone(&self.0[only].ahead),
            _ => Label::union(own.chain(self.edges(index).map(|(_, child)| &*self.0[child].ahead))),
        }
    }

    fn edges(&self, parent: usize) -> impl Iterator<Item = (Token, usize)> {
        let mut next = self.0[parent].first_child;
        std::iter::from_fn(move || {
            let (child, token);
            (child, (token, next)) = (next?, self.0[next?].edge?);
            Some((token, child))
        })
    }

    /// The nodes that `from` leads to on `byte`, sorted.
    pub fn step(&self, from: &[usize], byte: u8, to: &mut Vec<usize>) {
        self.step_by(from, |token| accepts(token, byte), to);
    }

    /// The same for a byte of that kind which no edge spells.
    pub fn step_unspelt(&self, from: &[usize], byte: u8, to: &mut Vec<usize>) {
        let is_wild = |token| !matches!(token, Token::Byte(_) | Token::Letter(_));
        self.step_by(from, |token| is_wild(token) && accepts(token, byte), to);
    }

    fn step_by(&self, from: &[usize], takes: impl Fn(Token) -> bool, to: &mut Vec<usize>) {
        to.clear();
        for &index in from {
            let node = &self.0[index];
            if node.repeats.is_some_and(&takes) {
                to.push(index);
            }
            for (token, next) in self.edges(index) {
                if token != Token::Trail && takes(token) {
                    to.push(next);
                    to.extend(self.child(next, Token::Trail));
                }
            }
        }
        to.sort_unstable();
        to.dedup();
    }

    /// The bytes that edges from these nodes spell out.
    pub fn literals(&self, from: &[usize]) -> impl Iterator<Item = u8> {
        let edges = from.iter().flat_map(|&index| self.edges(index));
        let spelt = edges.flat_map(|edge| match edge.0 {
            Token::Byte(byte) => [Some(byte), None],
            Token::Letter(byte) => [Some(byte), Some(byte.to_ascii_uppercase())],
            Token::Lead | Token::Trail | Token::Star | Token::Any => [None, None],
        });
        spelt.flatten()
    }

    pub fn child(&self, parent: usize, token: Token) -> Option<usize> {
        self.edges(parent).find(|(edge, _)| *edge == token).map(|edge| edge.1)
    }
}

fn is_trail(byte: u8) -> bool {
    byte & 0xc0 == 0x80
}

pub(super) const KINDS: usize = 3;
/// One byte of each kind.
pub(super) const UNSPELT: [u8; KINDS] = [b'a', 0x80, b'/'];

/// All that a wildcard can tell of a byte.
pub(super) fn kind(byte: u8) -> usize {
    if byte == b'/' { 2 } else { is_trail(byte).into() }
}

pub(crate) fn accepts(token: Token, byte: u8) -> bool {
    match token {
        Token::Byte(wanted) => byte == wanted,
        Token::Letter(wanted) => byte.to_ascii_lowercase() == wanted,
        Token::Lead => byte != b'/' && !is_trail(byte),
        Token::Trail => is_trail(byte),
        Token::Star => byte != b'/',
        Token::Any => true,
    }
}
