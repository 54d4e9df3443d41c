//! The part of a table that says what each rule means, and which operations try it.

use std::mem::offset_of;

use bailiff_abi as abi;
use bytemuck::Zeroable;
use serde::{Deserialize, Serialize};

use super::{Context, Op, Part, Table};

/// The filter of `compiled/hidden.rs`.
pub(crate) type HiddenNames = [u8; abi::HIDDEN_NAME_BYTES];

/// The masks that one rule is in, by the numbers of `ebpf/layout.h`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Masks([u64; abi::MASK_ROWS.div_ceil(64)]);

impl Masks {
    /// The number of one of an operation's masks: a context's, or an `op_mask`.
    pub fn of_op(op: Op, mask: usize) -> usize {
        abi::MASK_FIRST_OP + op as usize * abi::MASKS_PER_OP + mask
    }

    pub fn has(self, mask: usize) -> bool {
        self.0[mask / 64] >> (mask % 64) & 1 != 0
    }

    pub fn set(&mut self, mask: usize, is_in: bool) {
        let word = &mut self.0[mask / 64];
        *word = *word & !(1 << (mask % 64)) | u64::from(is_in) << (mask % 64);
    }

    pub fn binds(self, op: Op, case: Context) -> bool {
        self.has(Self::of_op(op, case.number()))
    }
}

/// Everything that goes into the part.
pub(crate) struct Verdicts {
    pub flags: u32,
    pub user_word: usize,
    pub hidden_names: HiddenNames,
    /// Each rule's decision with its `VERDICT_` flags, and its masks. There are `MAX_SLOTS` at most.
    pub rules: Vec<(u8, Masks)>,
}

impl Verdicts {
    pub fn write(&self) -> Part {
        let words = self.rules.len().div_ceil(64);
        let mut head = abi::Verdicts {
            flags: self.flags,
            words: words as u32,
            user_word: self.user_word as u32,
            hidden_names: self.hidden_names,
            ..Zeroable::zeroed()
        };
        let mut sets = vec![0u64; abi::MASK_ROWS * words];
        for (rule, ((verdict, masks), byte)) in self.rules.iter().zip(&mut head.rule).enumerate() {
            *byte = *verdict;
            for mask in super::ones(masks.0).filter(|mask| *mask < abi::MASK_ROWS) {
                sets[mask * words + rule / 64] |= 1 << (rule % 64);
            }
        }
        head.bytes = (size_of_val(&head) + size_of_val(&*sets)) as u32;
        Part::new([bytemuck::bytes_of(&head), bytemuck::cast_slice(&sets)].concat())
    }
}

impl Table {
    /// A copy in which the rules `changed` give `verdict`, and no operation tries those `skipped`.
    pub(crate) fn amended(&self, changed: &[usize], verdict: u8, skipped: &[usize]) -> Self {
        let mut bytes = self.verdicts.as_bytes().to_vec();
        let (head, sets) = bytes.split_at_mut(size_of::<abi::Verdicts>());
        changed.iter().for_each(|rule| head[offset_of!(abi::Verdicts, rule) + rule] = verdict);
        for set in sets.chunks_mut(sets.len() / abi::MASK_ROWS) {
            for rule in skipped {
                let word = &mut set.as_chunks_mut().0[rule / 64];
                *word = (u64::from_ne_bytes(*word) & !(1 << (rule % 64))).to_ne_bytes();
            }
        }
        self.with(Part::new(bytes))
    }
}
