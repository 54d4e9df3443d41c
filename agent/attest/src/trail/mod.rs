//! Follows the TPM's evidence through a ledger, in constant memory.

mod findings;

pub use findings::{Expected, Findings};
use serde::Serialize;

use crate::record::{Anchor, Event, Evidence, Seal};
use crate::{Binding, Invalid, Pcrs, Quote};

/// Evidence that does not hold.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Fault {
    /// Its sort.
    pub kind: FaultKind,
    /// The record at which it shows, if there is one.
    pub seq: Option<u64>,
    /// The finding, for a person.
    pub detail: String,
}

/// The sorts of [`Fault`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum FaultKind {
    /// The keys are not the TPM's, or the TPM is another.
    Key,
    /// The TPM did not sign these records.
    Seal,
    /// The seals stop short of the end, which the verifier does not accept.
    Unsealed,
    /// The ledger is, or was once replaced by, an older copy.
    Rollback,
}

/// The anchor that awaits its seal.
struct Awaiting {
    size: u64,
    root: [u8; 32],
    host_key: String,
}

/// Takes a ledger's records of the kinds in [`record`](crate::record), in order, from a verifier
/// that has checked them against the ledger's own checkpoint.
#[derive(Default)]
pub struct Trail {
    fault: Option<Fault>,
    /// The first fault that absent records would explain.
    hole: Option<Fault>,
    certified: Option<(String, Binding)>,
    bound_at: Option<u64>,
    awaiting: Option<Awaiting>,
    /// The size of the tree at the latest anchor.
    anchored: u64,
    counter: Option<u64>,
    counter_fell: bool,
    seals: u64,
    quotes: u64,
    sealed: u64,
    /// Whether the last seal directly follows what it covers.
    seal_is_next: bool,
    pcrs: Option<Pcrs>,
    boot_changes: u64,
    /// Since the last seal.
    foreign_at: Option<u64>,
    outages: u64,
    unchecked: u64,
}

impl Trail {
    /// `root` is of the tree that ends with this record, and `host_key` is the key in force at it.
    pub fn observe(&mut self, seq: u64, leaf: &[u8], root: &[u8; 32], host_key: &str) {
        if self.fault.is_some() {
            return;
        }
        let outcome = match Evidence::parse(leaf) {
            Ok(Some(Evidence::Identity(event))) => self.event(seq, event),
            Ok(Some(Evidence::Anchor(anchor))) => {
                let host_key = host_key.to_owned();
                self.anchor(&anchor, Awaiting { size: seq + 1, root: *root, host_key });
                Ok(())
            }
            Ok(Some(Evidence::Seal(seal))) => {
                self.seal(seq, seal).map_err(|e| (FaultKind::Seal, e.0))
            }
            Ok(None) => {
                self.unchecked += 1;
                Ok(())
            }
            Err(error) => Err((FaultKind::Seal, error.0)),
        };
        self.fault = outcome.err().map(|(kind, detail)| Fault { kind, seq: Some(seq), detail });
    }

    /// For a verifier that goes on after a fault: gives what has been found since the last call.
    /// No record may be absent after the first anchor that was observed.
    pub fn take_fault(&mut self) -> Option<Fault> {
        let hole = self.hole.take().filter(|_| self.anchored > 0);
        self.fault.take().or(hole)
    }

    fn event(&mut self, seq: u64, event: Event) -> Result<(), (FaultKind, String)> {
        match event {
            Event::Certified { host_key, tpm } => {
                let swapped = |cause| (FaultKind::Key, format!("swapped key; {cause}"));
                tpm.verify(&host_key).map_err(|error| swapped(error.0))?;
                if self.certified.as_ref().is_some_and(|(_, known)| known.id() != tpm.id()) {
                    return Err(swapped("another TPM claims the ledger".into()));
                }
                self.certified = Some((host_key, *tpm));
                self.bound_at.get_or_insert(seq);
            }
            Event::Foreign => {
                self.foreign_at.get_or_insert(seq);
                self.outages += 1;
            }
            Event::Unavailable { .. } => self.outages += 1,
            Event::Available => {}
            Event::Rollback { expected, found } => return Err(rollback(expected, found)),
        }
        Ok(())
    }

    fn anchor(&mut self, anchor: &Anchor, place: Awaiting) {
        if let Some((before, now)) = self.counter.zip(anchor.counter) {
            if now.saturating_sub(before) > 1 {
                let (kind, detail) = rollback(before, now);
                self.hole.get_or_insert(Fault { kind, seq: Some(place.size - 1), detail });
            }
            self.counter_fell |= now < before;
        }
        self.counter = anchor.counter.or(self.counter);
        (self.anchored, self.awaiting) = (place.size, Some(place));
    }

    fn seal(&mut self, seq: u64, seal: Seal) -> Result<(), Invalid> {
        let is_anchored = seal.size().is_some_and(|size| size <= self.anchored);
        let Some((host_key, binding)) = self.certified.as_ref().filter(|_| is_anchored) else {
            let detail = "a seal with no anchor, or no certified key, before it".into();
            self.hole.get_or_insert(Fault { kind: FaultKind::Seal, seq: Some(seq), detail });
            self.unchecked += 1;
            return Ok(());
        };
        let anchor = self.awaiting.take().ok_or_else(|| Invalid::new("a repeated seal"))?;
        let is_signed = binding.signing_key.signed(seal.checkpoint.as_bytes(), &seal.signature);
        Invalid::unless(is_signed, "the seal is not signed by the host's TPM")?;
        let cause = "rewritten history; the TPM sealed other records than those before this one";
        Invalid::unless(seal.covers(anchor.size, &anchor.root), cause)?;
        let cause = "swapped key; the TPM did not certify the key that signs the ledger";
        Invalid::unless(anchor.host_key == *host_key, cause)?;
        if let Some(quote) = seal.quote {
            let qualifying = Quote::qualifying_data("", None, &seal.checkpoint);
            quote.verify(&binding.attestation_key, &qualifying)?;
            let earlier = self.pcrs.take().unwrap_or_default();
            self.boot_changes += u64::from(!quote.pcrs.differences(&earlier).is_empty());
            (self.pcrs, self.quotes) = (Some(quote.pcrs), self.quotes + 1);
        }
        self.seal_is_next = seq == anchor.size;
        (self.seals, self.sealed, self.foreign_at) = (self.seals + 1, anchor.size, None);
        Ok(())
    }
}

fn rollback(expected: u64, found: u64) -> (FaultKind, String) {
    let detail = format!(
        "rollback to an older copy; the ledger accounts for {expected} on the TPM's counter, \
        which had reached {found}"
    );
    (FaultKind::Rollback, detail)
}
