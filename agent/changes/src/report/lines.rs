//! Compares two texts by their lines.

use std::time::{Duration, Instant};

use similar::{Algorithm, DiffOp, DiffTag};

use crate::state::{Content, Kind, State};
use crate::store::Store;

/// Larger texts are not compared for their counts alone.
const MAX_COUNTED_BYTES: u64 = 4 << 20;
/// After this long the comparison is still right, and no longer the shortest.
const PATIENCE: Duration = Duration::from_millis(250);

/// As git does it: only a line feed ends a line.
pub fn split(text: &[u8]) -> Vec<&[u8]> {
    text.split_inclusive(|byte| *byte == b'\n').collect()
}

pub fn compare(old: &[&[u8]], new: &[&[u8]]) -> Vec<DiffOp> {
    similar::capture_diff_slices_deadline(
        Algorithm::Myers,
        old,
        new,
        Some(Instant::now() + PATIENCE),
    )
}

/// How many lines were added, and how many removed.
pub fn count(store: &Store, before: &State, after: &State) -> Option<(u64, u64)> {
    let lines = |state: &State| match state.kind() {
        Some(Kind::File(Content::Kept { lines, .. })) => *lines,
        _ => state.is_absent().then_some(0),
    };
    let (removed, added) = lines(before).zip(lines(after))?;
    if added == 0 || removed == 0 {
        return Some((added, removed));
    } else if before.digest() == after.digest() {
        return Some((0, 0));
    }
    let text = |state: &State| {
        let node = state.node().filter(|node| node.version.size <= MAX_COUNTED_BYTES)?;
        store.content(node.digest()?).ok()
    };
    let (old, new) = text(before).zip(text(after))?;
    let changes =
        compare(&split(&old), &split(&new)).into_iter().filter(|op| op.tag() != DiffTag::Equal);
    let sizes = changes.map(|op| (op.new_range().len() as u64, op.old_range().len() as u64));
    Some(sizes.fold((0, 0), |sum, one| (sum.0 + one.0, sum.1 + one.1)))
}
