//! Which records are absent, as a digest that the host signs.
//!
//! Anyone can replace a record by its hash and keep the root. Only this digest tells the host's own
//! omissions from such a deletion.

use std::ops::Range;

use sha2::{Digest, Sha256};

#[derive(Clone, Default)]
pub struct Gaps {
    closed: Sha256,
    open: Range<u64>,
    pub first: Option<u64>,
    pub records: u64,
}

impl Gaps {
    /// Adds absent records, in ascending order.
    pub fn add(&mut self, absent: Range<u64>) {
        if absent.is_empty() {
            return;
        }
        self.first.get_or_insert(absent.start);
        self.records += absent.end - absent.start;
        if self.open.end == absent.start {
            self.open.end = absent.end;
        } else {
            self.close();
            self.open = absent;
        }
    }

    fn close(&mut self) {
        if !self.open.is_empty() {
            self.closed.update(format!("{} {}\n", self.open.start, self.open.end));
        }
    }

    /// No record from here on is absent.
    pub fn end(&self) -> u64 {
        self.open.end
    }

    pub fn digest(&self) -> String {
        let mut all = self.clone();
        all.close();
        hex::encode(all.closed.finalize())
    }
}
