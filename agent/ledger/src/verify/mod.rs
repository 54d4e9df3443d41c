//! The checks that a database and a bundle share, over a stream of leaves.

mod database;

pub use database::database;

use ed25519_dalek::VerifyingKey;

use crate::chain::Chains;
use crate::checkpoint::Checkpoint;
use crate::leaf::Head;
use crate::merkle::{self, Mark, Subtree, Tree};
use crate::report::{Damage, DamageKind, Report};
use crate::{Error, MAX_LEAF_BYTES, VerifierKey};

const UNPINNED: &str = "The signer is not pinned: anyone could have made these records with a key \
    of their own. Check them against a key that you got from the host beforehand.";
const ROLLBACK: &str = "A rollback is not ruled out: an older whole copy verifies too. Compare the \
    number of records with one that you noted earlier.";

pub fn unreadable(seq: u64) -> Damage {
    Damage::at(seq, DamageKind::Edit, "edited; it is no longer a record")
}

pub struct Checker<'a> {
    pinned: Option<&'a VerifierKey>,
    session: Option<&'a str>,
    pub tree: Tree,
    chains: Chains<VerifyingKey>,
    report: Report,
}

impl<'a> Checker<'a> {
    pub fn new(pinned: Option<&'a VerifierKey>, session: Option<&'a str>) -> Self {
        let report = Report {
            records: 0,
            signed_records: 0,
            signer: String::new(),
            damage: None,
            notices: Vec::new(),
        };
        Self { pinned, session, tree: Tree::default(), chains: Chains::new(), report }
    }

    /// Checks the signer and its checkpoint.
    pub fn begin(&mut self, key: &VerifierKey, note: &str) -> Result<Checkpoint, Damage> {
        self.report.signer = key.to_string();
        if self.pinned.is_some_and(|pinned| pinned != key) {
            let detail = format!("swapped key; the signer is {key}, not the pinned key");
            return Err(Damage::new(DamageKind::Key, detail));
        }
        Checkpoint::open(note, key)
    }

    /// Checks the next leaf. Returns its members, and the stored subtrees that it completes.
    pub fn leaf(
        &mut self,
        leaf: &[u8],
        mark: Option<Mark>,
    ) -> Result<(Head, Vec<Subtree>), Damage> {
        let seq = self.tree.size();
        let text = str::from_utf8(leaf).ok().filter(|text| text.len() <= MAX_LEAF_BYTES);
        let head = text.and_then(|text| serde_json::from_str::<Head>(text).ok());
        let head = head.ok_or_else(|| unreadable(seq))?;
        if head.seq != seq {
            return Err(Damage::misplaced(seq, head.seq));
        }
        let hash = merkle::leaf_hash(leaf);
        if mark.is_some_and(|mark| mark != merkle::mark(&hash)) {
            return Err(Damage::at(seq, DamageKind::Edit, "edited; it does not match its hash"));
        }
        self.chains.follow(&head, leaf, hash)?;
        if self.session.is_none() || self.session == head.session.as_deref() {
            self.report.records += 1;
            self.report.signed_records += u64::from(head.sig.is_some());
        }
        Ok((head, self.tree.push(hash)))
    }

    pub fn notice(&mut self, notice: String) {
        self.report.notices.push(notice);
    }

    /// Turns damage into a finding, and passes on any other error.
    pub fn report(mut self, outcome: Result<(), Error>) -> Result<Report, Error> {
        match (outcome, self.session) {
            (Err(Error::Damaged(damage)), _) => self.report.damage = Some(damage),
            (Err(error), _) => return Err(error),
            (Ok(()), Some(session)) if self.report.records == 0 => {
                return Err(Error::UnknownSession(session.to_owned()));
            }
            (Ok(()), _) => {
                self.report.notices.extend(self.pinned.is_none().then(|| UNPINNED.to_owned()));
                self.report.notices.push(ROLLBACK.to_owned());
            }
        }
        Ok(self.report)
    }
}
