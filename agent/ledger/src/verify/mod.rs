//! The checks that a database and a bundle share, over a stream of leaves and hashes.

pub mod ahead;
mod database;
mod held;
mod misplaced;

use std::path::Path;

use ahead::Leaf;
pub use database::database;
use ed25519_dalek::VerifyingKey;
use held::Held;
use misplaced::Misplaced;
use serde::Deserialize;

use crate::chain::Chains;
use crate::checkpoint::Checkpoint;
use crate::gaps::Gaps;
use crate::head::Head;
use crate::leaf::{HANDOVER_KIND, IDENTITY_KIND, PRUNE_KIND, VOUCHING_KINDS};
use crate::merkle::{self, Hash, Mark, Subtree, Tree};
use crate::report::{Damage, DamageKind, Report};
use crate::{Error, VerifierKey, handover};

const UNPINNED: &str = "The signer is not pinned: anyone could have made these records with a key \
    of their own. Check them against a key that you got from the host beforehand.";
const PROGRESS_EVERY: u64 = 8192;

/// What to verify against, and who is told on the way.
#[derive(Default)]
pub struct Checks<'a> {
    /// The host's key, now or before a rotation.
    pub pinned: Option<&'a VerifierKey>,
    /// Must occur, and narrows only the report's counts.
    pub session: Option<&'a str>,
    /// Checkpoints that the verifier got earlier. The ledger must extend each.
    pub held: Vec<String>,
    /// Where the archives are, for a held checkpoint that ends among pruned records.
    pub archives: Option<&'a Path>,
    /// Called with each `identity`, `anchor` and `seal` record, in order.
    pub observer: Option<&'a mut dyn FnMut(Seen<'_>)>,
    /// Called now and then with the number of records passed, and the number in all.
    pub progress: Option<&'a mut dyn FnMut(u64, u64)>,
}

/// A record in its place. It is genuine only if the report finds no damage.
#[derive(Clone, Copy, Debug)]
pub struct Seen<'a> {
    /// Its place in the ledger.
    pub seq: u64,
    /// Its exact bytes.
    pub leaf: &'a [u8],
    /// The root of the tree that ends with it.
    pub root: Hash,
    /// The host's verifier key at the time.
    pub host_key: &'a str,
}

/// What the newest `prune` record accounts for.
#[derive(Default, Deserialize)]
pub struct Removed {
    /// The digest of the absent records.
    pub gaps: Option<String>,
    pub content_first: u64,
}

/// A leaf that has been checked.
pub struct Checked<'l> {
    pub head: Head<'l>,
    /// The stored subtrees that it completes.
    pub completed: Vec<Subtree>,
}

pub struct Checker<'a> {
    checks: Checks<'a>,
    pub tree: Tree,
    chains: Chains<VerifyingKey>,
    /// Oldest first. Each handover takes the next into use.
    keys: Vec<VerifierKey>,
    handovers: usize,
    held: Held,
    gaps: Gaps,
    pub removed: Removed,
    /// Whether a `prune` record has accounted for exactly the absent records. In a copy, which
    /// keeps what its host goes on to prune, that need not be the last one.
    gaps_were_signed: bool,
    /// A copy has no content but policies.
    pub is_copy: bool,
    misplaced: Option<Misplaced>,
    unchecked_signatures: u64,
    report: Report,
}

impl<'a> Checker<'a> {
    pub fn new(checks: Checks<'a>) -> Self {
        Self {
            checks,
            tree: Tree::default(),
            chains: Chains::new(),
            keys: Vec::new(),
            handovers: 0,
            held: Held::default(),
            gaps: Gaps::default(),
            removed: Removed::default(),
            gaps_were_signed: false,
            is_copy: false,
            misplaced: None,
            unchecked_signatures: 0,
            report: Report::default(),
        }
    }

    /// Checks the signers, which are listed oldest first, and the checkpoints.
    pub fn begin(&mut self, keys: Vec<VerifierKey>, note: &str) -> Result<Checkpoint, Error> {
        let key = keys.last().ok_or(Error::BadVerifierKey)?;
        self.report.signer = key.to_string();
        if self.checks.pinned.is_some_and(|pinned| !keys.contains(pinned)) {
            let detail = format!("swapped key; the signer is {key}, not the pinned key");
            return Err(Damage::new(DamageKind::Key, detail).into());
        }
        let checkpoint = Checkpoint::open(note, key)?;
        self.report.size = checkpoint.size;
        self.held = Held::open(&self.checks.held, &keys)?;
        self.held.pass(&self.tree);
        self.keys = keys;
        Ok(checkpoint)
    }

    /// Checks the next leaf. `None` once one was out of place: the rest only tell in what way.
    pub fn leaf<'l>(
        &mut self,
        Leaf { bytes: leaf, head, hash }: Leaf<'l>,
        mark: Option<Mark>,
    ) -> Result<Option<Checked<'l>>, Damage> {
        if let Some(misplaced) = &mut self.misplaced {
            misplaced.follow(leaf);
            return Ok(None);
        }
        let seq = self.tree.size();
        let head = head.ok_or_else(|| Damage::unreadable(seq))?;
        if head.seq != seq {
            self.misplaced = Some(Misplaced::new(seq, head.seq));
            return Ok(None);
        }
        if mark.is_some_and(|mark| mark != merkle::mark(&hash)) {
            return Err(Damage::at(seq, DamageKind::Edit, "edited; it does not match its hash"));
        }
        let is_checked = self.chains.follow(&head, leaf, hash, self.gaps.end())?;
        if self.checks.session.is_none() || self.checks.session == head.session.get() {
            self.report.records += 1;
            self.report.signed_records += u64::from(is_checked);
            self.unchecked_signatures += u64::from(!is_checked && head.sig.get().is_some());
        }
        match &*head.kind {
            HANDOVER_KIND => self.hand_over(leaf)?,
            PRUNE_KIND => {
                self.removed = serde_json::from_slice(leaf).unwrap_or_default();
                self.gaps_were_signed |= self.removed.gaps == Some(self.gaps.digest());
            }
            _ => {}
        }
        let completed = self.tree.push(hash);
        self.held.pass(&self.tree);
        self.tell(&head, leaf);
        Ok(Some(Checked { head, completed }))
    }

    fn hand_over(&mut self, leaf: &[u8]) -> Result<(), Damage> {
        let record: serde_json::Value = serde_json::from_slice(leaf).unwrap_or_default();
        match (record["note"].as_str(), self.keys.get(self.handovers..)) {
            (Some(note), Some([from, to, ..])) if handover::holds(note, from, to, &self.tree) => {
                self.handovers += 1;
                Ok(())
            }
            _ => {
                let detail = "swapped key; the ledger's keys did not sign this handover of the \
                    records before it";
                Err(Damage::at(self.tree.size(), DamageKind::Key, detail))
            }
        }
    }

    fn tell(&mut self, head: &Head, leaf: &[u8]) {
        if let Some(observer) = &mut self.checks.observer
            && (head.kind == IDENTITY_KIND || VOUCHING_KINDS.contains(&&*head.kind))
            && let Some(key) = self.keys.get(self.handovers)
        {
            let (root, host_key) = (self.tree.root(), &key.to_string());
            observer(Seen { seq: head.seq, leaf, root, host_key });
        }
        if let Some(progress) = &mut self.checks.progress
            && head.seq.is_multiple_of(PROGRESS_EVERY)
        {
            progress(head.seq, self.report.size);
        }
    }

    /// Takes a hash in place of the next records. Returns the stored subtrees that it completes.
    pub fn absent(&mut self, subtree: Subtree) -> Result<Vec<Subtree>, Error> {
        if self.misplaced.is_some() {
            return Ok(Vec::new());
        }
        if subtree.leaves().start != self.tree.size() {
            return Err(Damage::deleted(self.tree.size()).into());
        }
        self.held.pass_within(&self.tree, &subtree, self.checks.archives)?;
        self.gaps.add(subtree.leaves());
        self.gaps_were_signed = false;
        let completed = self.tree.graft(subtree);
        self.held.pass(&self.tree);
        Ok(completed)
    }

    /// Checks the whole against the checkpoints. `selected` is the digest of the records that the
    /// host left out of a bundle; otherwise only pruned ones may be absent.
    pub fn end(&mut self, checkpoint: &Checkpoint, selected: Option<&str>) -> Result<(), Error> {
        if let Some(misplaced) = &self.misplaced {
            return Err(misplaced.damage().into());
        }
        checkpoint.check(&self.tree)?;
        let accounted = selected.or(self.removed.gaps.as_deref());
        let is_pruned_at_most = self.gaps_were_signed || self.gaps.records == 0;
        if !selected.map_or(is_pruned_at_most, |digest| digest == self.gaps.digest()) {
            let detail = "deleted; the host did not sign for the absence of these records";
            let seq = self.gaps.first.filter(|_| accounted.is_none());
            return Err(Damage { seq, ..Damage::new(DamageKind::Sequence, detail) }.into());
        }
        if self.handovers + 1 != self.keys.len() {
            let detail = "swapped key; no record hands the ledger over to its present key";
            return Err(Damage::new(DamageKind::Key, detail).into());
        }
        self.held.end(checkpoint.size)?;
        self.report.partial = self.gaps.records > 0;
        if self.report.partial && selected.is_none() {
            let pruned = self.gaps.records;
            self.notice(format!("{pruned} records were pruned; only their hashes were checked."));
        }
        Ok(())
    }

    pub fn notice(&mut self, notice: String) {
        self.report.notices.push(notice);
    }

    /// Turns damage into a finding, and passes on any other error.
    pub fn report(mut self, outcome: Result<(), Error>) -> Result<Report, Error> {
        match (outcome, self.checks.session) {
            (Err(Error::Damaged(damage)), _) => {
                self.report.notices.clear();
                self.report.damage = Some(self.misplaced.map_or(damage, |first| first.damage()));
            }
            (Err(error), _) => return Err(error),
            (Ok(()), Some(session)) if self.report.records == 0 => {
                return Err(Error::UnknownSession(session.to_owned()));
            }
            (Ok(()), _) => self.say_what_is_open(),
        }
        Ok(self.report)
    }

    fn say_what_is_open(&mut self) {
        if self.unchecked_signatures > 0 {
            self.notice(format!(
                "{} session signatures were not checked, as their keys are among the absent \
                records. The checkpoint covers those records all the same.",
                self.unchecked_signatures
            ));
        }
        match self.checks.pinned {
            None => self.report.notices.insert(0, UNPINNED.to_owned()),
            Some(pinned) if self.keys.last() != Some(pinned) => self.notice(
                "The pinned key has handed over to another. Anyone who kept a copy of it could \
                have done so too: get the present key from the host."
                    .to_owned(),
            ),
            Some(_) => {}
        }
        self.report.notices.extend(self.held.notice(self.report.size));
    }
}
