//! The one writer.

mod batch;

use std::fs::{DirBuilder, File, TryLockError};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::time::Duration;

use ed25519_dalek::SigningKey;
use rusqlite::{Connection, TransactionBehavior};

use crate::chain::Chains;
use crate::checkpoint::Checkpoint;
use crate::merkle::{self, Tree};
use crate::note::NoteSigner;
use crate::report::{Damage, DamageKind};
use crate::store::{self, connect, index, leaves};
use crate::{Entry, Error, entry, host_key};
use batch::Batch;

/// Appends to the ledger. At most one exists for a state directory, across all processes.
pub struct Writer {
    db: Connection,
    dir: PathBuf,
    identity: (u64, u64),
    signer: NoteSigner,
    tree: Tree,
    checkpoint: String,
    tail_bytes: usize,
    chains: Chains<SigningKey>,
    // Last, so that it is released after the database is closed.
    _lock: Lock,
}

impl Writer {
    /// Opens the ledger in `state_dir`, creating it and its key on first use.
    ///
    /// Fails with [`Error::Damaged`] unless the ledger ends exactly as its checkpoint says. Older
    /// blocks are not read: the tree resumes from signed hashes, so damage to them stays evident.
    pub fn open(state_dir: &Path) -> Result<Self, Error> {
        let lock = Lock::take(state_dir)?;
        let (mut db, exists) = connect::for_writing(state_dir)?;
        if !exists {
            let signer = host_key::create(state_dir)?;
            let transaction = db.transaction()?;
            store::create(&transaction, &signer.public)?;
            store::replace_checkpoint(
                &transaction,
                0,
                &Checkpoint::sign(&Tree::default(), &signer),
            )?;
            transaction.commit()?;
            flush_log(&db);
        }
        let signer = host_key::load(state_dir, &store::verifier_key(&db)?)?;
        let checkpoint = store::checkpoint(&db)?;
        let tree = resume(&db, &Checkpoint::open(&checkpoint, &signer.public)?)?;
        let tail_bytes = leaves::tail_bytes(&db)?;
        let dir = std::path::absolute(state_dir).map_err(Error::file(state_dir))?;
        let (identity, chains) = (connect::identity(&dir)?, Chains::new());
        Ok(Self { db, dir, identity, signer, tree, checkpoint, tail_bytes, chains, _lock: lock })
    }

    /// Appends `batch` and a checkpoint over it, durably. On an error nothing has changed, and the
    /// same batch can be committed again.
    ///
    /// A session's first signed entry is preceded by a record that announces its key.
    pub fn commit(&mut self, batch: &[Entry]) -> Result<(), Error> {
        if batch.is_empty() {
            return Ok(());
        }
        let result = self.try_commit(batch);
        if matches!(result, Err(Error::Database(_))) {
            // On a full disk, the space that the log holds may be all that the retry needs.
            flush_log(&self.db);
        }
        result
    }

    fn try_commit(&mut self, entries: &[Entry]) -> Result<(), Error> {
        // SQLite would go on writing to a file that nobody can open any more.
        if connect::identity(&self.dir)? != self.identity {
            let detail = "ledger.db was replaced while the ledger was open";
            return Err(Damage::new(DamageKind::Storage, detail).into());
        }
        let transaction = self.db.transaction_with_behavior(TransactionBehavior::Immediate)?;
        if store::checkpoint(&transaction)? != self.checkpoint {
            let detail = "the checkpoint was changed while the ledger was open";
            return Err(Damage::new(DamageKind::Checkpoint, detail).into());
        }
        let signing = entries.iter().filter(|entry| entry.signed);
        let sessions = signing.filter_map(|entry| entry.session.as_deref()).map(entry::clip);
        let mut batch = Batch {
            db: &transaction,
            leaves: leaves::Appender::new(&transaction, self.tail_bytes),
            tree: self.tree.clone(),
            chains: self.chains.stage(sessions),
        };
        entries.iter().try_for_each(|entry| batch.append(entry))?;
        let Batch { leaves, tree, chains, .. } = batch;
        let tail_bytes = leaves.finish()?;
        let checkpoint = Checkpoint::sign(&tree, &self.signer);
        store::replace_checkpoint(&transaction, tree.size(), &checkpoint)?;
        transaction.commit()?;

        // Memory changes only here, where nothing can fail any more.
        (self.tree, self.checkpoint, self.tail_bytes) = (tree, checkpoint, tail_bytes);
        self.chains.adopt(chains);
        Ok(())
    }

    /// Drops the session's key. If the session signs again, it gets a new one.
    pub fn forget_session(&mut self, session: &str) {
        self.chains.forget(entry::clip(session));
    }

    /// The number of records, which is also the next record's `seq`.
    pub fn size(&self) -> u64 {
        self.tree.size()
    }

    /// The host's public key, as C2SP verifier key text.
    pub fn verifier_key(&self) -> String {
        self.signer.public.to_string()
    }
}

impl Drop for Writer {
    /// Makes `ledger.db` complete by itself, for whoever copies only that file.
    fn drop(&mut self) {
        flush_log(&self.db);
    }
}

/// Moves the log into the database, if no reader is in the way. The log is durable either way.
fn flush_log(db: &Connection) {
    let _ = db.busy_timeout(Duration::from_millis(100));
    let _ = db.execute_batch("PRAGMA wal_checkpoint(TRUNCATE)");
    let _ = db.busy_timeout(Duration::from_secs(5));
}

/// Rebuilds the signed tree from stored subtree hashes and the newest leaves.
fn resume(db: &Connection, checkpoint: &Checkpoint) -> Result<Tree, Error> {
    // Always rereads at least one leaf, so that a cut at a block's edge shows too.
    let start = checkpoint.size.saturating_sub(1) / leaves::SPAN * leaves::SPAN;
    let mut tree = Tree::resume(start, |level, position| index::subtree(db, level, position))?;
    leaves::walk(db, start, |leaf| {
        tree.push(merkle::leaf_hash(leaf));
        Ok(())
    })?;
    checkpoint.check(&tree)?;
    index::check_end(db, tree.size())?;
    Ok(tree)
}

struct Lock(File);

impl Lock {
    fn take(dir: &Path) -> Result<Self, Error> {
        DirBuilder::new().recursive(true).mode(0o700).create(dir).map_err(Error::file(dir))?;
        let path = dir.join("ledger.lock");
        let file = File::options().append(true).create(true).mode(0o600).open(&path);
        let file = file.map_err(Error::file(&path))?;
        match file.try_lock() {
            Ok(()) => Ok(Self(file)),
            Err(TryLockError::WouldBlock) => Err(Error::Locked(dir.to_owned())),
            Err(TryLockError::Error(error)) => Err(Error::file(&path)(error)),
        }
    }
}

impl Drop for Lock {
    /// Closing is not enough: a child between fork and exec shares the descriptor.
    fn drop(&mut self) {
        let _ = self.0.unlock();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_batch_that_met_a_full_disk_can_be_retried() {
        let dir = tempfile::tempdir().unwrap();
        let call = |session: &str| Entry {
            session: Some(session.to_owned()),
            content: Some(crate::random::<500>().unwrap().to_vec()),
            signed: true,
            ..Entry::new("call", jiff::Timestamp::UNIX_EPOCH)
        };
        let mut writer = Writer::open(dir.path()).unwrap();
        writer.commit(&[call("old")]).unwrap();
        let batch: Vec<_> = (0..300).map(|n| call(["old", "new"][n % 2])).collect();

        // Fails ever later in the batch, until it fits.
        let mut failures = 0;
        for pages in (1..).step_by(10) {
            writer.db.pragma_update(None, "max_page_count", pages).unwrap();
            let Err(error) = writer.commit(&batch) else { break };
            assert!(error.to_string().contains("full"), "{error}");
            assert_eq!(writer.size(), 2);
            failures += 1;
        }
        assert!(failures > 3);
        let report = crate::Reader::open(dir.path()).unwrap().verify(None, None).unwrap();
        assert_eq!((report.damage, report.records, report.signed_records), (None, 303, 301));
    }
}
