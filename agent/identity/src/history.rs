//! What the ledger says of its TPM.

use anyhow::Result;
use bailiff_attest::record::{ANCHOR, Anchor, Event, Evidence, IDENTITY, SEAL};
use bailiff_attest::{Binding, Identity};
use bailiff_ledger::{Filter, Reader};

#[derive(Default)]
pub struct History {
    /// The newest binding, and the host key that it is for.
    pub certified: Option<(String, Binding)>,
    /// The newest event, if it says that the TPM does not serve the ledger.
    pub trouble: Option<Event>,
    pub was_rolled_back: bool,
    pub anchor: Anchor,
    /// How many records the newest seal covers.
    pub sealed: u64,
}

impl History {
    pub fn read(reader: &Reader) -> Result<Self> {
        let mut history = Self::default();
        for (kind, last) in [(IDENTITY, None), (ANCHOR, Some(1)), (SEAL, Some(1))] {
            let filter = Filter { kind: Some(kind.to_owned()), last, ..Filter::default() };
            reader.query(&filter, |record| {
                // What is wrong with a record is for `audit verify` to say.
                if let Ok(Some(evidence)) = Evidence::parse(record.leaf.as_bytes()) {
                    history.follow(evidence);
                }
                Ok(())
            })?;
        }
        Ok(history)
    }

    pub fn follow(&mut self, evidence: Evidence) {
        match evidence {
            Evidence::Identity(Event::Certified { host_key, tpm }) => {
                self.certified = Some((host_key, *tpm));
            }
            Evidence::Identity(Event::Available) => self.trouble = None,
            Evidence::Identity(Event::Rollback { .. }) => self.was_rolled_back = true,
            Evidence::Identity(trouble) => self.trouble = Some(trouble),
            Evidence::Anchor(anchor) => self.anchor = anchor,
            Evidence::Seal(seal) => self.sealed = seal.size().unwrap_or_default(),
        }
    }

    pub fn binding(&self) -> Option<&Binding> {
        self.certified.as_ref().map(|(_, binding)| binding)
    }

    /// It is in software unless the TPM has certified this very key.
    pub fn identity(&self, host_key: String) -> Identity {
        let current = self.certified.as_ref().filter(|(certified, _)| *certified == host_key);
        Identity { tpm: current.map(|(_, binding)| binding.clone()), host_key }
    }
}
