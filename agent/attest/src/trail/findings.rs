//! What a ledger's TPM evidence establishes, and what it leaves open.

use serde::Serialize;

use super::{Fault, FaultKind, Trail, rollback};
use crate::{Binding, KeyStore, Maker, Origin, Pcrs, Roots};

/// What the verifier knows from elsewhere than the ledger.
#[derive(Default)]
pub struct Expected<'a> {
    /// The TPM that must have sealed the ledger.
    pub binding: Option<&'a Binding>,
    /// Whether `binding` has answered the verifier's challenge.
    pub activated: bool,
    /// The makers, one of which must vouch for the TPM.
    pub roots: Option<&'a Roots>,
    /// Whether some records are absent, by pruning or selection. Anchors may be among them.
    pub partial: bool,
    /// Whether every record must be under a seal.
    pub sealed: bool,
    /// A value that the counter had before this copy of the ledger was taken.
    pub counter: Option<u64>,
}

/// The outcome of a [`Trail`].
#[derive(Clone, Debug, Default, Serialize)]
pub struct Findings {
    /// Whether a TPM has sealed any of the ledger.
    pub binding: KeyStore,
    /// That TPM identity's id.
    pub id: Option<String>,
    /// What the TPM says that it is.
    pub maker: Option<Maker>,
    /// How far its keys were traced.
    pub origin: Option<Origin>,
    /// The record that first bound the ledger. Earlier ones are sealed only as they stood then.
    pub bound_at: Option<u64>,
    /// How many records, from the first, the last seal covers.
    pub sealed: u64,
    /// The seals that were checked.
    pub seals: u64,
    /// How many of them carry a quote.
    pub quotes: u64,
    /// The boot state in the last quote.
    pub pcrs: Option<Pcrs>,
    /// The highest value of the counter that the ledger accounts for.
    pub counter: Option<u64>,
    /// The first evidence that does not hold.
    #[serde(skip)]
    pub fault: Option<Fault>,
    /// What could not be established.
    #[serde(skip)]
    pub notices: Vec<String>,
}

impl Trail {
    /// Concludes, for a ledger of `size` records.
    pub fn finish(&self, size: u64, expected: &Expected) -> Findings {
        let binding = self.certified.as_ref().map(|(_, it)| it).filter(|_| self.seals > 0);
        let (origin, fault) = match self.judge(binding, size, expected) {
            Ok(origin) => (origin, None),
            Err(fault) => (None, Some(fault)),
        };
        let mut notices = match binding.zip(origin) {
            Some((binding, origin)) => {
                [binding.notices(origin), self.gaps(size, expected)].concat()
            }
            None => vec!["No TPM vouches for these records: they rest on a key in a file.".into()],
        };
        notices.extend((self.unchecked > 0).then(|| {
            format!(
                "{} records of TPM evidence were not checked: a later release wrote them, or \
                what they rest on was pruned.",
                self.unchecked
            )
        }));
        Findings {
            binding: binding.map_or(KeyStore::Software, |_| KeyStore::Tpm),
            id: binding.map(Binding::id),
            maker: binding.map(|binding| binding.maker.clone()),
            origin,
            bound_at: self.bound_at,
            sealed: self.sealed,
            seals: self.seals,
            quotes: self.quotes,
            pcrs: self.pcrs.clone(),
            counter: self.counter,
            notices: if fault.is_some() { Vec::new() } else { notices },
            fault,
        }
    }

    fn judge(
        &self,
        found: Option<&Binding>,
        size: u64,
        expected: &Expected,
    ) -> Result<Option<Origin>, Fault> {
        let key = |seq, detail: &str| Fault { kind: FaultKind::Key, seq, detail: detail.into() };
        self.hole
            .clone()
            .filter(|_| !expected.partial)
            .or(self.fault.clone())
            .map_or(Ok(()), Err)?;
        if self.foreign_at.is_some() {
            let detail = "moved to another TPM; its own has not sealed the ledger since";
            return Err(key(self.foreign_at, detail));
        }
        let Some(found) = found else {
            let is_wanted =
                expected.binding.is_some() || expected.roots.is_some() || expected.sealed;
            let detail = "a TPM was expected, but none has sealed these records";
            return if is_wanted { Err(key(None, detail)) } else { Ok(None) };
        };
        // The verifier's copy has the endorsement key that it challenged, and perhaps a newer certificate.
        let trusted = expected.binding.unwrap_or(found);
        if trusted.id() != found.id() {
            let detail = "swapped key; another TPM than the pinned one sealed these records";
            return Err(key(self.bound_at, detail));
        }
        if let Some((ours, theirs)) = self.counter.zip(expected.counter).filter(|(a, b)| a < b) {
            let (kind, detail) = rollback(ours, theirs);
            return Err(Fault { kind, seq: None, detail });
        }
        if expected.sealed && self.unsealed(size) > 0 {
            let (seq, detail) =
                (Some(self.sealed + u64::from(self.seal_is_next)), "not sealed by the TPM".into());
            return Err(Fault { kind: FaultKind::Unsealed, seq, detail });
        }
        let activated = expected.activated && expected.binding.is_some();
        trusted.origin(expected.roots, activated).map(Some).map_err(|error| key(None, &error.0))
    }

    /// No seal can cover its own record.
    fn unsealed(&self, size: u64) -> u64 {
        size.saturating_sub(self.sealed + 1)
    }

    fn gaps(&self, size: u64, expected: &Expected) -> Vec<String> {
        let unsealed = self.unsealed(size);
        let notices = [
            (
                expected.binding.is_none(),
                "The TPM is not pinned: give --identity a file from `bailiff identity export`."
                    .to_owned(),
            ),
            (
                unsealed > 0,
                format!("{unsealed} records after the TPM's last seal rest on the host key alone."),
            ),
            (
                self.outages > 0,
                format!(
                    "The TPM was out of use {} time(s), and a record of such a time is sealed \
                    only as it stood afterwards. See the records of kind `identity`.",
                    self.outages
                ),
            ),
            (self.counter.is_none(), "The TPM keeps no rollback counter for the ledger.".into()),
            (
                self.counter_fell,
                "The TPM's counter went back: its own state was restored from a copy.".into(),
            ),
            (
                self.boot_changes > 0,
                format!("The quoted boot state changed {} time(s).", self.boot_changes),
            ),
            (
                self.pcrs.as_ref().is_none_or(|pcrs| pcrs.0.is_empty()),
                "No quote shows the boot state.".into(),
            ),
        ];
        notices.into_iter().filter_map(|(applies, notice)| applies.then_some(notice)).collect()
    }
}
