//! The signed statement of the tree's size and root (c2sp.org/tlog-checkpoint).

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;

use crate::merkle::{Hash, Tree};
use crate::note::{NoteSigner, VerifierKey};
use crate::report::{Damage, DamageKind};

pub struct Checkpoint {
    pub size: u64,
    root: Hash,
}

impl Checkpoint {
    pub fn sign(tree: &Tree, signer: &NoteSigner) -> String {
        let (origin, root) = (signer.public.name(), BASE64.encode(tree.root()));
        signer.sign(&format!("{origin}\n{}\n{root}\n", tree.size()))
    }

    pub fn open(note: &str, key: &VerifierKey) -> Result<Self, Damage> {
        key.open(note).and_then(|text| Self::parse(text, key.name())).ok_or_else(|| {
            let detail =
                "the checkpoint is not signed by the ledger's key; one of them was changed";
            Damage::new(DamageKind::Checkpoint, detail)
        })
    }

    fn parse(text: &str, origin: &str) -> Option<Self> {
        let mut lines = text.split('\n');
        lines.next().filter(|line| *line == origin)?;
        let size = lines.next()?.parse().ok()?;
        let root = BASE64.decode(lines.next()?).ok()?.try_into().ok()?;
        Some(Self { size, root })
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
