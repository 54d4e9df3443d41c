//! The RFC 6962 Merkle tree, kept as its right edge.

use std::ops::Range;

use sha2::{Digest, Sha256};

/// A SHA-256 digest.
pub type Hash = [u8; 32];

/// The start of a leaf's hash. Unsigned: it only tells which record broke the signed root.
pub type Mark = [u8; 8];

/// The hash of a record in the tree.
pub fn leaf_hash(leaf: &[u8]) -> Hash {
    Sha256::new().chain_update([0]).chain_update(leaf).finalize().into()
}

pub fn node_hash(left: &Hash, right: &Hash) -> Hash {
    Sha256::new().chain_update([1]).chain_update(left).chain_update(right).finalize().into()
}

pub fn mark(hash: &Hash) -> Mark {
    std::array::from_fn(|i| hash[i])
}

/// The complete subtree over the `2^level` leaves from `position << level`.
#[derive(Clone, Copy)]
pub struct Subtree {
    pub level: u32,
    pub position: u64,
    pub hash: Hash,
}

impl Subtree {
    pub fn leaf(seq: u64, hash: Hash) -> Self {
        Self { level: 0, position: seq, hash }
    }

    /// `None` unless a subtree of that level can start at that leaf.
    pub fn starting_at(first: u64, level: u32, hash: Hash) -> Option<Self> {
        let fits = level < 62 && first < 1 << 62 && first.is_multiple_of(1 << level);
        fits.then(|| Self { level, position: first >> level, hash })
    }

    pub fn leaves(&self) -> Range<u64> {
        self.position << self.level..(self.position + 1) << self.level
    }
}

/// The fewest complete subtrees that cover `leaves`, left to right, as level and position.
pub fn cover(mut leaves: Range<u64>) -> impl Iterator<Item = (u32, u64)> {
    std::iter::from_fn(move || {
        let widest = leaves.end.checked_sub(leaves.start)?.checked_ilog2()?;
        let level = widest.min(leaves.start.trailing_zeros());
        let position = leaves.start >> level;
        leaves.start += 1 << level;
        Some((level, position))
    })
}

/// Subtrees of this level and above are stored; lower ones are recomputed from their leaves.
pub const STORED_LEVEL: u32 = 8;

/// The roots of the largest complete subtrees, left to right: one for each bit set in the size.
#[derive(Clone, Default)]
pub struct Tree {
    size: u64,
    edge: Vec<Hash>,
}

impl Tree {
    /// Rebuilds the tree of `size` leaves from subtree hashes, looked up by level and position.
    pub fn resume<E>(
        size: u64,
        mut get: impl FnMut(u32, u64) -> Result<Hash, E>,
    ) -> Result<Self, E> {
        let levels = (0..u64::BITS).rev().filter(|level| (size >> level) & 1 == 1);
        let edge = levels.map(|level| get(level, (size >> level) - 1)).collect::<Result<_, E>>()?;
        Ok(Self { size, edge })
    }

    /// The number of leaves.
    pub fn size(&self) -> u64 {
        self.size
    }

    /// The hashes that [`Tree::resume`] asks for, in its order.
    pub fn edge(&self) -> &[Hash] {
        &self.edge
    }

    /// Appends a record.
    pub fn append(&mut self, leaf: &[u8]) {
        self.push(leaf_hash(leaf));
    }

    /// Appends a leaf's hash. Returns the subtrees that it completes, from [`STORED_LEVEL`] up.
    pub(crate) fn push(&mut self, hash: Hash) -> Vec<Subtree> {
        self.graft(Subtree::leaf(self.size, hash))
    }

    /// As `push`, for a whole subtree, which must start where the tree ends.
    pub(crate) fn graft(&mut self, subtree: Subtree) -> Vec<Subtree> {
        let mut completed = Vec::from_iter(Some(subtree).filter(|s| s.level >= STORED_LEVEL));
        let mut hash = subtree.hash;
        for level in subtree.level + 1..=subtree.level + subtree.position.trailing_ones() {
            let Some(left) = self.edge.pop() else { break };
            hash = node_hash(&left, &hash);
            if level >= STORED_LEVEL {
                completed.push(Subtree { level, position: self.size >> level, hash });
            }
        }
        self.edge.push(hash);
        self.size += 1 << subtree.level;
        completed
    }

    /// The root over all of the leaves.
    pub fn root(&self) -> Hash {
        let root = self.edge.iter().rev().copied().reduce(|right, left| node_hash(&left, &right));
        root.unwrap_or_else(|| Sha256::digest([]).into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Certificate Transparency's test leaves, each with the root after it.
    const VECTORS: [(&str, &str); 8] = [
        ("", "6e340b9cffb37a989ca544e6bb780a2c78901d3fb33738768511a30617afa01d"),
        ("00", "fac54203e7cc696cf0dfcb42c92a1d9dbaf70ad9e621f4bd8d98662f00e3c125"),
        ("10", "aeb6bcfe274b70a14fb067a5e5578264db0fa9b51af5e0ba159158f329e06e77"),
        ("2021", "d37ee418976dd95753c1c73862b9398fa2a2cf9b4ff0fdfe8b30cd95209614b7"),
        ("3031", "4e3bbb1f7b478dcfe71fb631631519a3bca12c9aefca1612bfce4c13a86264d4"),
        ("40414243", "76e67dadbcdf1e10e1b74ddc608abd2f98dfb16fbce75277b5232a127f2087ef"),
        ("5051525354555657", "ddb89be403809e325750d3d263cd78929c2942b7942a34b77e122c9594a74c8c"),
        (
            "606162636465666768696a6b6c6d6e6f",
            "5dc9da79a70659a9ad559cb701ded9a2ab9d823aad2f4960cfe370eff4604328",
        ),
    ];

    #[test]
    fn roots_match_certificate_transparency() {
        let mut tree = Tree::default();
        let empty = "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855";
        assert_eq!(hex::encode(tree.root()), empty);
        for (leaf, root) in VECTORS {
            tree.push(leaf_hash(&hex::decode(leaf).unwrap()));
            assert_eq!(hex::encode(tree.root()), root);
        }
    }

    #[test]
    fn stored_subtrees_resume_the_tree() {
        let mut tree = Tree::default();
        let stored: Vec<_> =
            (0..768u32).flat_map(|n| tree.push(leaf_hash(&n.to_be_bytes()))).collect();
        let places: Vec<_> = stored.iter().map(|s| (s.level, s.position)).collect();
        assert_eq!(places, [(8, 0), (8, 1), (9, 0), (8, 2)]);
        let resumed = Tree::resume(768, |level, position| {
            places.iter().position(|p| *p == (level, position)).map(|i| stored[i].hash).ok_or(())
        });
        assert_eq!(resumed.unwrap().root(), tree.root());
    }
}
