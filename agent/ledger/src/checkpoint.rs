//! The signed statement of the tree's size and root (c2sp.org/tlog-checkpoint).

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;

use crate::merkle::{Hash, Tree};
use crate::note::{NoteSigner, VerifierKey};
use crate::report::{Damage, DamageKind};

/// A statement of the tree's size and root.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Checkpoint {
    /// The name of the key that made it.
    pub origin: String,
    /// The number of records that it covers.
    pub size: u64,
    /// The root of their tree.
    pub root: Hash,
}

impl Checkpoint {
    pub(crate) fn sign(tree: &Tree, signer: &NoteSigner) -> String {
        let (origin, root) = (signer.public.name(), BASE64.encode(tree.root()));
        signer.sign(&format!("{origin}\n{}\n{root}\n", tree.size()))
    }

    /// Reads a note that `key` signed under its own name.
    pub fn open(note: &str, key: &VerifierKey) -> Result<Self, Damage> {
        let checkpoint = key.open(note).and_then(Self::parse);
        checkpoint.filter(|checkpoint| checkpoint.origin == key.name()).ok_or_else(|| {
            let detail =
                "the checkpoint is not signed by the ledger's key; one of them was changed";
            Damage::new(DamageKind::Checkpoint, detail)
        })
    }

    /// Reads a note without checking any signature.
    pub fn parse(note: &str) -> Option<Self> {
        let mut lines = note.split('\n');
        let origin = lines.next()?.to_owned();
        let size = lines.next()?.parse().ok()?;
        let root = BASE64.decode(lines.next()?).ok()?.try_into().ok()?;
        Some(Self { origin, size, root })
    }

    /// A checkpoint's note as it was signed, without what an editor, a shell or mail added or took.
    pub fn tidy(saved: &str) -> String {
        let lines = saved.trim_start_matches('\u{feff}').trim().lines();
        lines.flat_map(|line| [line.trim(), "\n"]).collect()
    }

    /// Checks that `tree` is the tree that was signed.
    pub fn check(&self, tree: &Tree) -> Result<(), Damage> {
        let (signed, found) = (self.size, tree.size());
        if found < signed {
            let detail = format!("the tail is cut; {signed} records were signed, {found} are left");
            Err(Damage::at(found, DamageKind::CutTail, detail))
        } else if found > signed {
            let detail = "added after the checkpoint, or its checkpoint was removed";
            Err(Damage::at(signed, DamageKind::Uncovered, detail))
        } else if tree.root() != self.root {
            Err(Damage::new(DamageKind::Edit, "edited records; they do not give the signed root"))
        } else {
            Ok(())
        }
    }
}
