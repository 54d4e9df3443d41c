//! A host's copy: beginning one, and opening it when it is needed.

use std::time::{Duration, Instant};

use bailiff_attest::Trail;
use bailiff_ledger::copy::Replica;
use bailiff_ledger::{Checkpoint, Reader, VerifierKey};

use super::peer::Peer;
use crate::collection::{AlertKind, copies, copy_dir};
use crate::{Error, Result};
use bailiff_membership::require;

/// Each gap begins a copy, and a host can claim a gap at will.
const MAX_COPIES: usize = 1000;

#[derive(Default)]
pub struct Keeping {
    replica: Option<Replica>,
    is_used: bool,
    /// The copy's checkpoint, once it has been opened. It outlasts the replica's closing.
    pub checkpoint: Option<Option<String>>,
    /// Follows the TPM's evidence. It is rebuilt when it is first needed.
    pub trail: Option<Box<Trail>>,
    /// How many batches have added records.
    pub taken: u64,
    /// The copy should come to have this many records without a further live batch.
    pub awaited: u64,
    /// The copy's size at the last beat, if that told of more.
    pub stuck_at: Option<u64>,
    /// The size from which records were last asked for, when, and how long that holds.
    pub wanted: Option<(u64, Instant, Duration)>,
}

impl Peer {
    /// Goes on in the newest copy if that is of this ledger, so that a new token cannot hide a rollback.
    pub fn choose_copy(&mut self, keys: &[VerifierKey]) -> Result<()> {
        let newest = copies(&self.hub.settings.dir, &self.name).pop();
        let known =
            newest.and_then(|dir| Reader::open(&dir).and_then(|reader| reader.host_keys()).ok());
        if known.is_some_and(|known| known.first() == keys.first()) {
            Ok(())
        } else {
            self.begin_copy(keys)
        }
    }

    pub fn begin_copy(&mut self, keys: &[VerifierKey]) -> Result<()> {
        let dir = &self.hub.settings.dir;
        let number = copies(dir, &self.name).len() + 1;
        require(
            number <= MAX_COPIES,
            format!(
                "it has {MAX_COPIES} copies already; move its directory away, and enrol it again"
            ),
        )?;
        let (next, draft) = (copy_dir(dir, &self.name, number), copy_dir(dir, &self.name, 0));
        // Made aside, so that a crash leaves no copy without its keys.
        crate::stored::remove(&draft)?;
        drop(Replica::open(&draft, keys)?);
        let synced = |()| {
            next.ancestors()
                .skip(1)
                .take(3)
                .try_for_each(|dir| std::fs::File::open(dir)?.sync_all())
        };
        std::fs::rename(&draft, &next).and_then(synced).map_err(Error::file(&next))?;
        self.keeping = Keeping { taken: self.keeping.taken, ..Keeping::default() };
        Ok(())
    }

    pub fn replica(&mut self) -> Result<&mut Replica> {
        let replica = match self.keeping.replica.take() {
            Some(replica) => replica,
            None => {
                let newest = copies(&self.hub.settings.dir, &self.name)
                    .pop()
                    .filter(|dir| dir.join("ledger.db").exists());
                let replica = Replica::open(
                    &newest.ok_or_else(|| Error::invalid("its copy has been removed"))?,
                    &[],
                )?;
                self.keeping.checkpoint = Some(replica.checkpoint().map(str::to_owned));
                self.host.iter_mut().for_each(|host| host.records = replica.size());
                replica
            }
        };
        self.keeping.is_used = true;
        Ok(self.keeping.replica.insert(replica))
    }

    /// Whether the copy has been used since the last call.
    pub fn take_copy_use(&mut self) -> bool {
        std::mem::take(&mut self.keeping.is_used)
    }

    pub fn close_copy(&mut self) {
        self.keeping.replica = None;
    }

    pub fn fail(&mut self, error: &Error) {
        self.close_copy();
        self.flag(AlertKind::Storage, &error.to_string(), serde_json::Value::Null);
    }

    /// The host's note over all of the copy.
    pub fn checkpoint(&mut self) -> Option<String> {
        if self.keeping.checkpoint.is_none()
            && let Err(error) = self.replica()
        {
            self.fail(&error);
        }
        self.keeping.checkpoint.clone().flatten()
    }

    pub fn size(&self) -> u64 {
        self.host.as_ref().map_or(0, |host| host.records)
    }

    /// Whether the copy has another root at that size.
    pub fn contradicts(&mut self, claimed: &Checkpoint) -> bool {
        match self.checkpoint().as_deref().and_then(Checkpoint::parse) {
            Some(held) if held.size > claimed.size => {
                let root =
                    self.replica().ok().and_then(|replica| replica.root_at(claimed.size).ok()?);
                root.is_some_and(|root| root != claimed.root)
            }
            held => held.is_some_and(|held| held.size == claimed.size && held.root != claimed.root),
        }
    }
}
