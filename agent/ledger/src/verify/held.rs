//! Checkpoints that the verifier brought along, which the ledger must extend.

use std::path::Path;

use crate::merkle::{Subtree, Tree};
use crate::report::{Damage, DamageKind};
use crate::{Checkpoint, Error, VerifierKey, prune};

#[derive(Default)]
pub struct Held {
    /// Largest first.
    ahead: Vec<Checkpoint>,
    largest: Option<u64>,
    // Both wait for the end, since damage to one record explains more than these do.
    forked: Option<u64>,
    unreachable: Option<u64>,
}

impl Held {
    pub fn open(notes: &[String], keys: &[VerifierKey]) -> Result<Self, Error> {
        let open = |note: &String| {
            let note = Checkpoint::tidy(note);
            let claimed = Checkpoint::parse(&note).ok_or(Error::BadCheckpoint("is not one"))?;
            let key = keys.iter().find(|key| key.name() == claimed.origin).ok_or_else(|| {
                let detail = format!(
                    "swapped key; the held checkpoint is of {}, which is no key of this ledger: \
                    it was replaced, or rolled back to before a rotation",
                    claimed.origin
                );
                Damage::new(DamageKind::Key, detail)
            })?;
            Checkpoint::open(&note, key).map_err(|_| Error::BadCheckpoint("is not validly signed"))
        };
        let mut ahead = notes.iter().map(open).collect::<Result<Vec<_>, _>>()?;
        ahead.sort_by_key(|held| std::cmp::Reverse(held.size));
        Ok(Self { largest: ahead.first().map(|held| held.size), ahead, ..Self::default() })
    }

    /// Compares those that end where `tree` does.
    pub fn pass(&mut self, tree: &Tree) {
        while let Some(held) = self.ahead.pop_if(|held| held.size <= tree.size()) {
            if held.size < tree.size() {
                self.unreachable = Some(held.size);
            } else if held.root != tree.root() {
                self.forked.get_or_insert(held.size);
            }
        }
    }

    /// Compares those that end inside `absent`, which follows `tree`, if an archive has its leaves.
    pub fn pass_within(
        &mut self,
        tree: &Tree,
        absent: &Subtree,
        archives: Option<&Path>,
    ) -> Result<(), Error> {
        let is_inside = self.ahead.last().is_some_and(|held| held.size < absent.leaves().end);
        let Some(archives) = archives.filter(|_| is_inside) else { return Ok(()) };
        let mut tree = tree.clone();
        for hash in prune::archived_hashes(archives, absent)? {
            tree.push(hash);
            self.pass(&tree);
        }
        Ok(())
    }

    pub fn end(&self, size: u64) -> Result<(), Error> {
        if let Some(held) = self.forked {
            let detail = format!(
                "rolled back and rewritten; the first {held} records are not those of the held \
                checkpoint"
            );
            return Err(Damage::new(DamageKind::Rollback, detail).into());
        }
        if let Some(Checkpoint { size: held, .. }) = self.ahead.first() {
            let detail = format!(
                "rolled back to an older copy; the held checkpoint has {held} records, this {size}"
            );
            return Err(Damage::at(size, DamageKind::Rollback, detail).into());
        }
        self.unreachable.map_or(Ok(()), |size| Err(Error::Unreachable(size)))
    }

    pub fn notice(&self, size: u64) -> Option<String> {
        match self.largest {
            None => Some(
                "A rollback is not ruled out: an older whole copy verifies too. Check against a \
                checkpoint that you saved earlier."
                    .to_owned(),
            ),
            Some(held) if held < size => Some(format!(
                "The last {} records are after the held checkpoint: a rollback among them is not \
                ruled out.",
                size - held
            )),
            Some(_) => None,
        }
    }
}
