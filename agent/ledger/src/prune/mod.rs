//! Removing old records and content, so that what is left still verifies.
//!
//! A reader does the slow half of each step: it finds the cut, writes the archive and verifies it.
//! The writer then makes the cut in one short transaction, with a record that accounts for it.

mod archive;
mod remove;

use std::path::{Path, PathBuf};

pub use archive::archived_hashes;
use jiff::{SignedDuration, Timestamp};
pub use remove::remove;
use serde::{Deserialize, Serialize};

use crate::reserve::Loan;
use crate::store::Store;
use crate::store::connect::snapshot;
use crate::store::leaves::{self, SPAN};
use crate::{Error, Filter, query};

/// One step removes at most so many records, and about so many bytes each of them and of content.
const STEP_RECORDS: u64 = 1 << 17;
const STEP_BYTES: u64 = 32 << 20;
/// Records and content each go into the archive and the database's log before they are gone. Half
/// of the room is left for the records that arrive meanwhile.
const ROOM_PER_BYTE: u64 = 8;

/// What is old enough to go.
#[derive(Clone, Debug, Default)]
pub struct Retention {
    /// Records from before this time are removed.
    pub records_before: Option<Timestamp>,
    /// The content of records from before this time is destroyed, and goes into no archive.
    pub content_before: Option<Timestamp>,
    /// The directory for archives. Without one, removed records are gone for good.
    pub archives: Option<PathBuf>,
}

/// One step of pruning, ready for [`Writer::prune`](crate::Writer::prune).
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Cut {
    /// The oldest record that stays.
    pub first: u64,
    /// The oldest record whose content stays.
    pub content_first: u64,
    /// The file name and SHA-256 of the archive that holds what goes.
    pub archive: Option<(String, String)>,
}

/// What pruning removed, or would.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Pruned {
    /// Records, counting the few that are kept because later ones depend on them.
    pub records: u64,
    /// Records whose content expired before they did, counting those that had none.
    pub expired: u64,
    /// The archives written.
    pub archives: Vec<PathBuf>,
}

/// Where the ledger begins, and its content.
fn start(store: Store) -> Result<(u64, u64), Error> {
    Ok((store.first, store.content_first()?.max(store.first)))
}

/// Where they would begin after all of the steps.
fn goal(store: Store, retention: &Retention) -> Result<(u64, u64), Error> {
    let (first, content_first) = start(store)?;
    let edge = |time: Option<_>, from| time.map_or(Ok(from), |time| boundary(store, from, time));
    Ok((edge(retention.records_before, first)?, edge(retention.content_before, content_first)?))
}

/// The end of the run of records from `from` on that are older than `time`. One that is dated in
/// the future does not end it, or a single wrong clock would stop all pruning.
fn boundary(store: Store, from: u64, time: Timestamp) -> Result<u64, Error> {
    let rest = Filter { from: Some(from), ..Filter::default() };
    let recent = Filter { since: Some(time), until: Some(Timestamp::now()), ..rest.clone() };
    let before = query::find(store, recent)?.map(|(seq, _)| seq);
    let until = Some(time.checked_sub(SignedDuration::from_nanos(1)).unwrap_or(time));
    let newest_old = query::find(store, Filter { until, before, last: Some(1), ..rest })?;
    Ok(newest_old.map_or(from, |(seq, _)| seq + 1))
}

pub fn forecast(store: Store, retention: &Retention) -> Result<Pruned, Error> {
    let (now, then) = (start(store)?, goal(store, retention)?);
    Ok(Pruned { records: then.0 - now.0, expired: then.1 - now.1, archives: Vec::new() })
}

/// How far towards `goal` one step from `from` gets, with `room` bytes free on the disk.
fn step(store: Store, from: u64, goal: u64, room: u64) -> Result<u64, Error> {
    let end = goal.min((from / STEP_RECORDS + 1) * STEP_RECORDS).min(leaves::end(store)?);
    let most = STEP_BYTES.min(room / ROOM_PER_BYTE);
    let contents =
        "SELECT seq + 1, length(data) FROM contents WHERE seq >= ? AND seq < ? ORDER BY seq";
    let blocks = format!(
        "SELECT first + {SPAN}, length(data) FROM blocks WHERE first >= ? AND first < ? ORDER BY first"
    );
    [contents, &blocks].into_iter().try_fold(end, |end, sql| {
        let mut select = store.prepare(sql)?;
        let (mut rows, mut bytes) = (select.query([from, end])?, 0);
        while let Some(row) = rows.next()? {
            bytes += row.get::<_, u64>(1)?;
            if bytes >= most {
                return Ok(end.min(row.get(0)?));
            }
        }
        Ok(end)
    })
}

pub fn prune<E: From<Error>>(
    dir: &Path,
    retention: &Retention,
    cut: impl FnMut(&Cut) -> Result<(), E>,
) -> Result<Pruned, E> {
    prune_before(dir, retention, u64::MAX, cut)
}

/// As [`prune`], but the records from `keep_from` on stay. Their content may still expire.
pub fn prune_before<E: From<Error>>(
    dir: &Path,
    retention: &Retention,
    keep_from: u64,
    mut cut: impl FnMut(&Cut) -> Result<(), E>,
) -> Result<Pruned, E> {
    // Fixed at the outset, or the records that pruning adds could be pruned in their turn.
    let goal = snapshot(dir, |store| goal(store, retention))?;
    let goal = (goal.0.min(keep_from), goal.1);
    let (mut done, reserve) = (Pruned::default(), Loan::new(dir));
    loop {
        let next = snapshot(dir, |store| {
            let (first, content_first) = start(store)?;
            // Content first, so that none that has expired reaches an archive.
            if content_first < goal.1 {
                let next = step(store, content_first, goal.1, reserve.room())?;
                done.expired += next - content_first;
                return Ok(Some(Cut { first, content_first: next, archive: None }));
            }
            if first >= goal.0 {
                return Ok(None);
            }
            let next = step(store, first, goal.0, reserve.room())?;
            let archive = archive::write(store, dir, retention.archives.as_deref(), first..next)?;
            done.records += next - first;
            let path = retention.archives.as_ref().zip(archive.as_ref());
            done.archives.extend(path.map(|(archives, (name, _))| archives.join(name)));
            Ok(Some(Cut { first: next, content_first, archive }))
        })?;
        let Some(next) = next else { return Ok(done) };
        cut(&next)?;
        // Whoever was asked to make the cut may hold another ledger.
        if snapshot(dir, start).map(|now| now.0 < next.first || now.1 < next.content_first)? {
            return Err(Error::InvalidEntry("the cut was not made in this ledger").into());
        }
    }
}
