//! Checking the TPM's evidence in a ledger as it arrives.

use bailiff_attest::record::{Event, Evidence};
use bailiff_attest::{Fault, FaultKind, Trail};
use bailiff_ledger::copy::Vouching;
use serde_json::json;

use super::peer::Peer;
use crate::Result;
use crate::collection::AlertKind;

fn follow(trail: &mut Trail, Vouching { seq, leaf, root, host_key }: &Vouching) -> Option<Fault> {
    trail.observe(*seq, leaf, root, host_key);
    trail.take_fault()
}

impl Peer {
    /// Must come before a batch is taken.
    pub fn prepare_trail(&mut self) -> Result<()> {
        if self.keeping.trail.is_none() && self.host.as_ref().is_some_and(|host| host.tpm.is_some())
        {
            let mut trail = Box::<Trail>::default();
            for earlier in self.replica()?.vouching_so_far()? {
                // Any fault was reported when the record came.
                follow(&mut trail, &earlier);
            }
            self.keeping.trail = Some(trail);
        }
        Ok(())
    }

    /// The records are kept whatever this finds: they are the evidence.
    pub fn follow_seals(&mut self, records: &[Vouching]) {
        for record in records {
            let Some(trail) = &mut self.keeping.trail else { return };
            let enrolled = self.host.as_ref().and_then(|host| host.tpm.as_ref());
            let (kind, reason) = match (follow(trail, record), Evidence::parse(&record.leaf)) {
                (Some(Fault { kind: FaultKind::Rollback, detail, .. }), _) => {
                    (AlertKind::Rollback, detail)
                }
                (Some(Fault { detail, .. }), _) => (AlertKind::Seal, detail),
                (None, Ok(Some(Evidence::Identity(Event::Foreign)))) => {
                    (AlertKind::Clone, "the ledger was on a machine with another TPM".into())
                }
                (None, Ok(Some(Evidence::Identity(Event::Certified { tpm, .. }))))
                    if enrolled != Some(&tpm.id()) =>
                {
                    (
                        AlertKind::Clone,
                        "another TPM than the enrolled one certifies the ledger's key".into(),
                    )
                }
                _ => continue,
            };
            let evidence = json!({ "record": String::from_utf8_lossy(&record.leaf), "held": self.keeping.checkpoint });
            self.flag(kind, &format!("record {}: {reason}", record.seq), evidence);
        }
    }
}
