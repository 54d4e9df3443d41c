//! A filter on the first and last letters of hidden files' names. With it the kernel passes over
//! nearly every `stat` without naming the file. `ebpf/absent.h` reads it.

use std::sync::Arc;

use bailiff_abi::NAME_BITS;

use super::Slot;
use crate::glob::{Token, Tokens};
use crate::table::{HiddenNames, Label};

const LETTERS: usize = 3;

fn bit(tokens: Option<&[Token]>) -> Option<usize> {
    let hash = tokens?.iter().try_fold(0, |hash, token| match token {
        Token::Byte(byte) | Token::Letter(byte) => Some(hash * 31 + usize::from(byte | 32)),
        _ => None,
    });
    Some(hash? % NAME_BITS)
}

/// A pattern with wildcards at both ends of its name adds nothing: unless only its owner may read
/// it, `stat` shows such a file, though it cannot be opened.
pub(super) fn add_names(
    filter: &mut HiddenNames,
    slots: &[Arc<Slot>],
    patterns: &[(Tokens, Vec<Label>)],
) {
    let hides = |label: &Label| {
        let rule = &slots[label.rule].rule;
        !label.except && (rule.hide || rule.mask) && !rule.criteria.owner_only
    };
    for (tokens, _) in patterns.iter().filter(|(_, labels)| labels.iter().any(hides)) {
        let name = tokens.rsplit(|token| *token == Token::Byte(b'/')).next().unwrap_or_default();
        let last = name.len().checked_sub(LETTERS).map(|start| &name[start..]);
        if let Some(bit) = bit(name.get(..LETTERS)).or_else(|| Some(NAME_BITS + bit(last)?)) {
            filter[bit / 8] |= 1 << (bit % 8);
        }
    }
}

pub(super) fn join(filter: &mut HiddenNames, other: &HiddenNames) {
    filter.iter_mut().zip(other).for_each(|(byte, more)| *byte |= more);
}
