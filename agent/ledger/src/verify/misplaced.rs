//! Tells a deletion from a reordering or a repetition, by reading on past a record out of place.

use crate::head::Head;
use crate::report::{Damage, DamageKind};

pub struct Misplaced {
    expected: u64,
    found: u64,
    /// The number of the record after the one found.
    next: Option<u64>,
    comes_later: bool,
}

impl Misplaced {
    pub fn new(expected: u64, found: u64) -> Self {
        Self { expected, found, next: None, comes_later: false }
    }

    pub fn follow(&mut self, leaf: &[u8]) {
        if !self.comes_later
            && let Ok(head) = Head::parse(0, leaf)
        {
            self.next.get_or_insert(head.seq);
            self.comes_later = head.seq == self.expected;
        }
    }

    pub fn damage(&self) -> Damage {
        let Self { expected, found, .. } = *self;
        let sequence =
            |name, detail| Damage { name, ..Damage::at(expected, DamageKind::Sequence, detail) };
        if self.comes_later && found < expected {
            sequence("repetition", format!("record {found} is repeated before it"))
        } else if self.comes_later {
            sequence("reordering", format!("out of order; record {found} is in its place"))
        } else if self.next == Some(expected + 1) {
            Damage::at(
                expected,
                DamageKind::Edit,
                format!("edited; it claims to be record {found}"),
            )
        } else if found < expected {
            sequence("repetition", format!("record {found} is repeated in its place"))
        } else {
            sequence("deletion", format!("deleted; the next record is {found}"))
        }
    }
}
