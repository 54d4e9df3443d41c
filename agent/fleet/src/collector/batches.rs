//! Adding batches to a host's copy, and answering with receipts.

use std::io::ErrorKind;
use std::time::{Duration, Instant};

use bailiff_ledger::Checkpoint;
use bailiff_ledger::copy::{Parcel, Refusal, Taken};
use jiff::Timestamp;
use serde_json::json;

use super::peer::{Peer, is_within};
use crate::Result;
use crate::collection::AlertKind;
use crate::collection::registry::Shelf;
use crate::wire::{self, Batch, Beat, Receipt, Tells};

/// The same records are asked for again after this, doubling up to the longest.
const FIRST_PATIENCE: Duration = Duration::from_secs(1);
const LONGEST_PATIENCE: Duration = Duration::from_secs(60);

impl Peer {
    pub fn take_batch(&mut self, note: &str, batch: &Batch, body: &[u8]) {
        if batch.to.as_ref().is_some_and(|collector| *collector != self.hub.name) {
            return;
        }
        let evidence = json!({ "message": note });
        if wire::digest(body) != batch.sha256 {
            return self.alarms.raise(
                AlertKind::Forged,
                "a batch is not the one that was signed",
                evidence,
            );
        }
        let parcel = match Parcel::unpack(
            batch.from,
            batch.checkpoint.clone(),
            batch.handovers.clone(),
            body,
        ) {
            Ok(parcel) => parcel,
            Err(error) if error.kind() == ErrorKind::FileTooLarge => {
                return self.alarms.raise(
                    AlertKind::Oversized,
                    "a batch unpacks to more than 16 MiB",
                    evidence,
                );
            }
            Err(error) => {
                return self.alarms.raise(
                    AlertKind::Forged,
                    &format!("a batch cannot be unpacked: {error}"),
                    evidence,
                );
            }
        };
        match self.add(&parcel, note, batch) {
            Ok(()) => self.send_receipt(),
            Err(error) => self.fail(&error),
        }
    }

    fn add(&mut self, parcel: &Parcel, note: &str, batch: &Batch) -> Result<()> {
        self.prepare_trail()?;
        let (outcome, size) = (self.replica()?.take(parcel), self.size());
        let end = Checkpoint::parse(&batch.checkpoint).map_or(0, |checkpoint| checkpoint.size);
        let evidence = json!({ "held": self.keeping.checkpoint, "message": note });
        match outcome {
            Ok(Taken { records: 0, .. }) if batch.to.is_some() => {}
            Ok(Taken { records: 0, .. }) => {
                let reason =
                    format!("records {} to {} came again", batch.from, end.saturating_sub(1));
                self.alarms.raise(AlertKind::Replayed, &reason, evidence);
            }
            Ok(taken) => self.note_taken(&taken, batch),
            Err(Refusal::Early) => {
                self.keeping.awaited = self.keeping.awaited.max(end);
                let reason = format!("record {} came while {size} was next", batch.from);
                self.alarms.raise(AlertKind::OutOfOrder, &reason, evidence);
            }
            Err(Refusal::Fork) => {
                let reason = format!(
                    "it signed {end} records that do not agree with the {size} that were collected"
                );
                self.keeping.awaited = 0;
                self.flag(AlertKind::Fork, &reason, evidence);
            }
            Err(Refusal::Gap { first, is_consistent }) => {
                return self.bridge(parcel, note, batch, first, is_consistent);
            }
            Err(Refusal::Invalid(damage)) => self.alarms.raise(
                AlertKind::Forged,
                &format!("a batch is invalid: {damage}"),
                evidence,
            ),
            Err(Refusal::Failed(error)) => return Err(error.into()),
        }
        Ok(())
    }

    /// Keeps the copy as it is, and goes on in a new one.
    fn bridge(
        &mut self,
        parcel: &Parcel,
        note: &str,
        batch: &Batch,
        first: u64,
        is_consistent: bool,
    ) -> Result<()> {
        let doubt = if is_consistent {
            ""
        } else {
            "; nothing shows that the rest extends them, so it is no longer co-signed"
        };
        let reason = format!(
            "it pruned records {} to {} before they were collected{doubt}",
            self.size(),
            first - 1
        );
        let (evidence, keys) = (
            json!({ "held": self.keeping.checkpoint, "message": note }),
            self.replica()?.keys().to_vec(),
        );
        self.flag(AlertKind::Gap, &reason, evidence);
        self.host.iter_mut().for_each(|host| host.witnessed &= is_consistent);
        // Stored first, or a crash would leave a new copy that is co-signed.
        let entry = self.host.iter().map(|host| (host.name.as_str(), host));
        crate::lock(&self.hub.registry).put(Shelf::Hosts, entry)?;
        self.begin_copy(&keys)?;
        self.add(parcel, note, batch)
    }

    fn note_taken(&mut self, taken: &Taken, batch: &Batch) {
        self.keeping.taken += 1;
        self.keeping.checkpoint = Some(Some(batch.checkpoint.clone()));
        if let Some(host) = &mut self.host {
            host.records += taken.records;
            host.reported = host.reported.max(host.records);
        }
        self.note_life();
        self.clear(AlertKind::Storage);
        self.follow_seals(&taken.vouching);
    }

    /// Asks for records if two beats in a row tell of some that have not come.
    pub fn answer_beat(&mut self, beat: &Beat) {
        self.checkpoint();
        let size = self.size();
        let was_stuck = self.keeping.stuck_at == Some(size);
        self.keeping.stuck_at = (beat.shipped > size).then_some(size);
        if was_stuck && !self.hub.is_behind() {
            self.keeping.awaited = beat.shipped;
        }
        self.send_receipt();
    }

    /// The checkpoint is durable by now, as a witness must have it before it co-signs.
    fn send_receipt(&mut self) {
        let Some(checkpoint) = self.keeping.checkpoint.clone() else { return };
        let (witness, is_witnessed) =
            (&self.hub.witness, self.host.as_ref().is_some_and(|host| host.witnessed));
        let cosigned = checkpoint
            .as_deref()
            .filter(|_| is_witnessed)
            .and_then(|note| witness.cosign(note, Timestamp::now()));
        let witness = cosigned.as_ref().map(|_| witness.public.to_string());
        let wants = self.should_ask();
        self.tell(Tells::Receipt(Receipt { checkpoint: cosigned.or(checkpoint), witness, wants }));
    }

    fn should_ask(&mut self) -> bool {
        let size = self.size();
        let patience = match self.keeping.wanted {
            _ if size >= self.keeping.awaited => return false,
            Some((from, time, patience)) if from == size && is_within(Some(time), patience) => {
                return false;
            }
            Some((from, _, patience)) if from == size => LONGEST_PATIENCE.min(patience * 2),
            _ => FIRST_PATIENCE,
        };
        self.keeping.wanted = Some((size, Instant::now(), patience));
        true
    }
}
