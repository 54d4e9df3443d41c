//! Parses and hashes leaves on a second thread, ahead of the one that checks them in order.

use std::ops::Range;
use std::sync::mpsc::channel;

use crate::Error;
use crate::head::Head;
use crate::merkle::{self, Hash};

const BATCH_BYTES: usize = 1 << 20;
const BATCH_LEAVES: usize = 2048;
/// So many are handed over at a time.
const PORTION: usize = 128;

/// A leaf, with what can be known of it alone.
pub struct Leaf<'l> {
    pub bytes: &'l [u8],
    /// `None` if it is no record.
    pub head: Option<Head<'l>>,
    pub hash: Hash,
}

impl<'l> Leaf<'l> {
    pub fn new(bytes: &'l [u8]) -> Self {
        Self { bytes, head: Head::parse(0, bytes).ok(), hash: merkle::leaf_hash(bytes) }
    }
}

#[derive(Default)]
struct Batch {
    bytes: Vec<u8>,
    leaves: Vec<(u64, Range<usize>)>,
}

pub type Feed<'f> = dyn FnMut(u64, &[u8]) -> Result<(), Error> + 'f;

/// Calls `check` with each leaf that `read` feeds it, and the number that came with it. An error of
/// `read` counts only once the leaves before it have passed.
pub fn each(
    read: impl FnOnce(&mut Feed<'_>) -> Result<(), Error>,
    mut check: impl FnMut(u64, Leaf<'_>) -> Result<(), Error>,
) -> Result<(), Error> {
    let mut batch = Batch::default();
    let outcome = read(&mut |number, leaf| {
        let start = batch.bytes.len();
        batch.bytes.extend_from_slice(leaf);
        batch.leaves.push((number, start..batch.bytes.len()));
        let is_full = batch.bytes.len() >= BATCH_BYTES || batch.leaves.len() >= BATCH_LEAVES;
        if is_full { batch.drain(&mut check) } else { Ok(()) }
    });
    batch.drain(&mut check).and(outcome)
}

impl Batch {
    fn prepare(&self, portion: &[(u64, Range<usize>)]) -> Vec<(u64, Leaf<'_>)> {
        portion.iter().map(|(number, at)| (*number, Leaf::new(&self.bytes[at.clone()]))).collect()
    }

    fn drain(
        &mut self,
        check: &mut impl FnMut(u64, Leaf<'_>) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let batch = &*self;
        // Checking is the lighter half, so this thread prepares a share too, while the other starts.
        let is_own = |index: usize| index.is_multiple_of(4);
        let portions = || batch.leaves.chunks(PORTION).enumerate();
        let outcome = std::thread::scope(|scope| {
            let (done, prepared) = channel();
            let help = move || {
                let mut theirs = portions().filter(|(index, _)| !is_own(*index));
                theirs.all(|(_, portion)| done.send(batch.prepare(portion)).is_ok())
            };
            // Without a second thread nothing arrives, and this one does it all.
            let _ = std::thread::Builder::new().spawn_scoped(scope, help);
            portions().try_for_each(|(index, portion)| {
                let theirs = if is_own(index) { None } else { prepared.recv().ok() };
                let leaves = theirs.unwrap_or_else(|| batch.prepare(portion));
                leaves.into_iter().try_for_each(|(number, leaf)| check(number, leaf))
            })
        });
        self.bytes.clear();
        self.leaves.clear();
        outcome
    }
}
