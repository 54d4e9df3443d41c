//! One piece of many patterns: what stands between two wildcards.

use crate::glob::Token;

use super::Label;

/// A pattern's remaining tokens and what it means to have matched them.
pub(super) type Suffix<'a> = (&'a [Token], Label);

#[derive(Default)]
pub(super) struct Node<'a> {
    pub edges: Vec<(Token, usize)>,
    /// The wildcard that this node stays on.
    pub repeats: Option<Token>,
    /// Patterns that end here.
    pub ends: Vec<Label>,
    /// Patterns that go on with `*` and with `**`.
    pub after_star: Vec<Suffix<'a>>,
    pub after_any: Vec<Suffix<'a>>,
    /// Every pattern that passes through here.
    pub ahead: Vec<Label>,
}

pub(super) struct Trie<'a>(pub Vec<Node<'a>>);

pub(super) const ROOT: usize = 0;

impl<'a> Trie<'a> {
    pub fn new(wildcard: Option<Token>, patterns: &[Suffix<'a>]) -> Self {
        let mut trie = Self(vec![Node { repeats: wildcard, ..Node::default() }]);
        for (tokens, label) in patterns {
            trie.insert(tokens, *label);
        }
        for node in &mut trie.0 {
            node.ahead.dedup();
        }
        trie
    }

    fn insert(&mut self, mut tokens: &'a [Token], label: Label) {
        let mut at = ROOT;
        loop {
            let fresh = self.0.len();
            let node = &mut self.0[at];
            node.ahead.push(label);
            let token = match tokens {
                [] => return node.ends.push(label),
                [Token::Star, rest @ ..] => return node.after_star.push((rest, label)),
                [Token::Any, rest @ ..] => return node.after_any.push((rest, label)),
                [token, ..] => *token,
            };
            tokens = &tokens[1..];
            at = node.edges.iter().find(|(edge, _)| *edge == token).map_or(fresh, |edge| edge.1);
            if at == fresh {
                node.edges.push((token, fresh));
                let repeats = (token == Token::Trail).then_some(token);
                self.0.push(Node { repeats, ..Node::default() });
            }
        }
    }

    /// The nodes that `from` leads to on `byte`, sorted.
    pub fn step(&self, from: &[usize], byte: u8, to: &mut Vec<usize>) {
        to.clear();
        for &index in from {
            let node = &self.0[index];
            if node.repeats.is_some_and(|token| accepts(token, byte)) {
                to.push(index);
            }
            for &(token, next) in &node.edges {
                if token != Token::Trail && accepts(token, byte) {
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
        let edges = from.iter().flat_map(|&index| &self.0[index].edges);
        let spelt = edges.filter_map(|edge| match edge.0 {
            Token::Byte(byte) | Token::Letter(byte) => Some(byte),
            Token::Lead | Token::Trail | Token::Star | Token::Any => None,
        });
        spelt.flat_map(|byte| [byte, byte.to_ascii_uppercase()])
    }

    pub fn child(&self, parent: usize, token: Token) -> Option<usize> {
        self.0[parent].edges.iter().find(|(edge, _)| *edge == token).map(|edge| edge.1)
    }
}

fn is_trail(byte: u8) -> bool {
    byte & 0xc0 == 0x80
}

pub(super) const KINDS: usize = 3;

/// All that a wildcard can tell of a byte.
pub(super) fn kind(byte: u8) -> usize {
    if byte == b'/' { 2 } else { is_trail(byte).into() }
}

pub(super) fn accepts(token: Token, byte: u8) -> bool {
    match token {
        Token::Byte(wanted) => byte == wanted,
        Token::Letter(wanted) => byte.to_ascii_lowercase() == wanted,
        Token::Lead => byte != b'/' && !is_trail(byte),
        Token::Trail => is_trail(byte),
        Token::Star => byte != b'/',
        Token::Any => true,
    }
}
