//! Sending the ledger, and keeping what collectors say of it.
//!
//! New records go out once, to all collectors, and nothing is resent on a guess. A collector that
//! finds records missing asks for them, and gets a batch of its own for each request.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use bailiff_ledger::copy::{Original, Packed};
use bailiff_ledger::witness::WitnessKey;
use bailiff_ledger::{Checkpoint, Error as LedgerError};
use jiff::Timestamp;

use super::link::Link;
use super::member::{Held, Receipts, size_of};
use super::{Carrier, Connection, Pace, blocking};
use crate::wire::{self, Batch, Beat, Receipt, Says};
use crate::{Name, Result};

const LOOK_EVERY: Duration = Duration::from_millis(200);
/// While records await a receipt, beats tell a collector that much sooner if it has missed them.
const ANXIOUS_BEAT: Duration = Duration::from_secs(1);
/// After so long without a collector, batches are this many times rarer: the stream holds only so
/// many for each host.
const UNHEARD: Duration = Duration::from_secs(30);
const UNHEARD_SLOWING: u32 = 10;
const KEEP_EVERY: Duration = Duration::from_secs(1);
/// Receipts that say nothing new are stored this often, to show that their collector is in service.
const REFRESH_EVERY: Duration = Duration::from_secs(3600);
/// How long a first connection may take before that is worth a warning, or a daemon's waiting.
const CONNECTING: Duration = Duration::from_millis(500);
const LAST_RECEIPT: Duration = Duration::from_secs(1);

pub(super) struct Shipper<'a, C> {
    link: &'a Link<C>,
    pace: Pace,
    ledger: Original,
    receipts: Receipts,
    /// Whether they have changed since they were stored.
    is_unkept: bool,
    /// The collectors whose copy is of another history, each with its size.
    diverged: BTreeMap<Name, u64>,
    /// The first record that has not been sent.
    next: u64,
    /// Where the last batch began, if it left records behind.
    backlog: Option<u64>,
    error: Option<String>,
    started: Instant,
    heard: Instant,
    kept: Instant,
    shipped: Option<Instant>,
    beaten: Instant,
}

impl<'a, C: Carrier> Shipper<'a, C> {
    pub fn new(link: &'a Link<C>, pace: Pace) -> Self {
        let (receipts, now) = (Receipts::read(&link.messenger.state), Instant::now());
        Self {
            ledger: Original::new(&link.messenger.state),
            next: receipts.most().min(link.machine.pulse().records),
            is_unkept: false,
            diverged: BTreeMap::new(),
            backlog: None,
            error: None,
            started: now,
            heard: now,
            kept: now,
            shipped: None,
            beaten: now,
            link,
            pace,
            receipts,
        }
    }

    fn is_connected(&self) -> bool {
        self.link.messenger.carrier.connection() == Connection::Up
    }

    pub async fn work(&mut self) {
        loop {
            if !self.is_connected() {
                self.link.owes_beat.set(true);
            } else if !self.link.is_revoked() {
                self.round().await;
            }
            self.link.machine.report(self.trouble());
            let is_new = self.started.elapsed() < CONNECTING;
            let pause =
                if is_new { LOOK_EVERY / 10 } else { LOOK_EVERY.min(self.pace.batch_every) };
            let _ = tokio::time::timeout(pause, self.link.wake.notified()).await;
        }
    }

    /// No step's failure keeps the others from being tried.
    async fn round(&mut self) {
        let pulse = self.link.machine.pulse();
        let may_ship = !pulse.is_starting && !pulse.is_foreign;
        let mut outcome = self.read_receipts(may_ship).await;
        if may_ship && pulse.records > self.next && self.is_batch_due() {
            let shipped = self.ship_new(pulse.records).await;
            self.error = shipped.err().map(|error| error.to_string());
        }
        let is_anxious = self.receipts.least() < self.next && self.heard.elapsed() < UNHEARD;
        let pause =
            if is_anxious { ANXIOUS_BEAT.min(self.pace.beat_every) } else { self.pace.beat_every };
        if self.link.owes_beat.take() || self.beaten.elapsed() >= pause {
            outcome = outcome.and(self.beat(false).await);
        }
        if self.kept.elapsed() >= if self.is_unkept { KEEP_EVERY } else { REFRESH_EVERY } {
            outcome = outcome.and(self.keep_receipts().await);
        }
        if let Err(error) = outcome {
            self.error = Some(error.to_string());
        } else if self.receipts.least() >= pulse.records {
            self.error = None;
        }
    }

    fn is_batch_due(&self) -> bool {
        let is_unheard = self.heard.elapsed() > UNHEARD && self.backlog.is_none();
        let pause = self.pace.batch_every * if is_unheard { UNHEARD_SLOWING } else { 1 };
        // A backlog goes as fast as the quickest collector takes it, two batches at a time.
        self.backlog.is_some_and(|start| self.receipts.most() >= start)
            || self.shipped.is_none_or(|shipped| shipped.elapsed() >= pause)
    }

    /// False if there was nothing to send.
    async fn ship_new(&mut self, size: u64) -> Result<bool> {
        (self.shipped, self.backlog) = (Some(Instant::now()), None);
        let from = self.next;
        let Some(end) = self.ship(from, None).await? else { return Ok(false) };
        (self.next, self.backlog) = (end, (end < size).then_some(from));
        Ok(true)
    }

    /// Gives the end of what it sent.
    async fn ship(&self, from: u64, to: Option<Name>) -> Result<Option<u64>> {
        let (ledger, limit) = (self.ledger.clone(), self.pace.batch_records);
        let packed = blocking(move || Ok(ledger.parcel(from, limit)?)).await?;
        let Some(Packed { records, checkpoint, handovers, bytes }) = packed else {
            return Ok(None);
        };
        let batch =
            Batch { from: records.start, checkpoint, handovers, sha256: wire::digest(&bytes), to };
        self.link.messenger.say(Says::Batch(batch), &bytes).await.map(|()| Some(records.end))
    }

    async fn beat(&mut self, stopping: bool) -> Result<()> {
        self.beaten = Instant::now();
        let pulse = self.link.machine.pulse();
        let (policy, halt) = {
            let orders = self.link.orders.borrow();
            (orders.policy.clone(), orders.halt.clone())
        };
        let (records, shipped) = (pulse.records.max(self.next), self.next);
        let beat = Beat { records, shipped, policy, halt, foreign: pulse.is_foreign, stopping };
        self.link.messenger.say(Says::Beat(beat), &[]).await
    }

    async fn read_receipts(&mut self, may_ship: bool) -> Result<()> {
        for (collector, receipt) in self.link.receipts.take() {
            self.heard = Instant::now();
            self.note(&collector, &receipt).await?;
            if receipt.wants && may_ship {
                self.ship(size_of(receipt.checkpoint.as_deref()), Some(collector)).await?;
            }
        }
        Ok(())
    }

    /// A receipt counts only if it is for this very history.
    async fn note(&mut self, collector: &Name, receipt: &Receipt) -> Result<()> {
        let (claimed, ledger) =
            (receipt.checkpoint.as_deref().and_then(Checkpoint::parse), self.ledger.clone());
        let records = size_of(receipt.checkpoint.as_deref());
        let is_ours = blocking(move || {
            let Some(claimed) = claimed else { return Ok(Some(true)) };
            match ledger.root_at(claimed.size) {
                Err(LedgerError::Unreachable(_)) => Ok(None),
                root => Ok(Some(root? == Some(claimed.root))),
            }
        });
        match is_ours.await? {
            Some(true) => self.diverged.remove(collector),
            Some(false) => {
                self.diverged.insert(collector.clone(), records);
                return Ok(());
            }
            None => return Ok(()),
        };
        let key = receipt.witness.as_ref().and_then(|key| key.parse::<WitnessKey>().ok());
        let is_cosigned =
            |note: &String| key.as_ref().is_some_and(|key| key.cosigned(note).is_some());
        let earlier = self.receipts.collectors.remove(collector);
        self.is_unkept |= earlier.as_ref().is_none_or(|earlier| earlier.records != records);
        let cosigned = receipt.checkpoint.clone().filter(is_cosigned);
        let cosigned = cosigned.or(earlier.and_then(|earlier| earlier.cosigned));
        self.receipts
            .collectors
            .insert(collector.clone(), Held { records, time: Timestamp::now(), cosigned });
        self.next = self.next.max(records);
        Ok(())
    }

    pub async fn keep_receipts(&mut self) -> Result<()> {
        if !self.is_unkept && self.kept.elapsed() < REFRESH_EVERY {
            return Ok(());
        }
        self.kept = Instant::now();
        let (receipts, state) = (self.receipts.clone(), self.link.messenger.state.clone());
        blocking(move || receipts.write(&state)).await.map(|()| self.is_unkept = false)
    }

    /// Sends the rest, and waits a little for the receipt.
    pub async fn finish(&mut self) -> Result<()> {
        while !self.is_connected() && self.started.elapsed() < CONNECTING {
            tokio::time::sleep(LOOK_EVERY / 20).await;
        }
        if !self.is_connected() || self.link.is_revoked() {
            return Ok(());
        }
        let may_ship = !self.link.machine.pulse().is_foreign;
        while may_ship && self.ship_new(0).await? {}
        self.beat(true).await?;
        let deadline = tokio::time::Instant::now() + LAST_RECEIPT;
        while self.receipts.least() < self.next && self.diverged.is_empty() {
            if tokio::time::timeout_at(deadline, self.link.wake.notified()).await.is_err() {
                break;
            }
            self.read_receipts(may_ship).await?;
        }
        self.link.messenger.carrier.flush().await
    }

    fn trouble(&self) -> Option<String> {
        let refusal = self
            .link
            .refusals
            .borrow()
            .iter()
            .next()
            .map(|(by, cause)| format!("the collector {by} refuses this host: {cause}"));
        let diverged = self.diverged.iter().next().map(|(by, size)| {
            format!("the collector {by} holds {size} records that this ledger does not begin with: it was rolled back, replaced or cloned")
        });
        if self.link.is_revoked() {
            Some("the operator has revoked this host, so nothing is shipped".into())
        } else if let Connection::Down(fault) = self.link.messenger.carrier.connection() {
            (self.started.elapsed() > CONNECTING)
                .then(|| format!("no NATS server can be reached: {fault}"))
        } else {
            let is_unheard = self.heard.elapsed() > UNHEARD.max(self.pace.beat_every * 3);
            let unheard = is_unheard.then(|| "no collector answers".to_owned());
            let error = self
                .error
                .as_ref()
                .map(|error| format!("shipping has failed, and will be tried again: {error}"));
            diverged.or(refusal).or(error).or(unheard)
        }
    }
}
