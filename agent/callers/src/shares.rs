//! Each user's share of the daemon, so that one's flood leaves the others served. Root has no limit.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::{Arc, LazyLock, Mutex, PoisonError};
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

pub const MAX_CONNECTIONS: usize = 256;
/// 500 requests a second, after a burst of 2,000.
const PER_REQUEST: Duration = Duration::from_millis(2);
const BURST: Duration = Duration::from_secs(4);
/// Reading a request holds up the daemon's one thread, so each so many bytes count as another.
const BYTES_PER_REQUEST: usize = 32 << 10;

/// What a user's requests take turns at.
#[derive(Clone, Copy)]
pub enum Lane {
    /// Judging a tool call.
    Call,
    /// Receiving a large request.
    Large,
    /// Compiling a policy and searching a workspace.
    Survey,
    /// Searching the ledger.
    Query,
}

struct Share {
    connections: Arc<Semaphore>,
    /// In the order of [`Lane`].
    lanes: [Arc<Semaphore>; 4],
    /// When its requests so far would have been served, at the steady rate.
    paid_until: Instant,
}

/// A user can act under any of their subordinate ids, so each such range has one share.
fn subordinate_ranges(subuid: &str) -> Vec<Range<u32>> {
    let range = |line: &str| {
        let mut numbers = line.trim().split(':').skip(1).map(str::parse::<u32>);
        let (first, count) = (numbers.next()?.ok()?, numbers.next()?.ok()?);
        Some(first..first.saturating_add(count))
    };
    subuid.lines().filter_map(range).collect()
}

/// The id that stands for all those that one user can act under.
pub fn holder_of(uid: u32) -> u32 {
    static RANGES: LazyLock<Vec<Range<u32>>> = LazyLock::new(|| {
        subordinate_ranges(&std::fs::read_to_string("/etc/subuid").unwrap_or_default())
    });
    RANGES.iter().find(|range| range.contains(&uid)).map_or(uid, |range| range.start)
}

fn with_share<T>(uid: u32, work: impl FnOnce(&mut Share) -> T) -> Option<T> {
    static SHARES: LazyLock<Mutex<HashMap<u32, Share>>> = LazyLock::new(Mutex::default);
    if uid == 0 {
        return None;
    }
    let mut shares = SHARES.lock().unwrap_or_else(PoisonError::into_inner);
    Some(work(shares.entry(holder_of(uid)).or_insert_with(|| Share {
        connections: Arc::new(Semaphore::new(MAX_CONNECTIONS)),
        lanes: [2, 2, 1, 1].map(|at_once| Arc::new(Semaphore::new(at_once))),
        paid_until: Instant::now(),
    })))
}

/// Counts one open connection for as long as the result is kept.
pub fn connect(uid: u32) -> Result<Option<OwnedSemaphorePermit>> {
    let permit = with_share(uid, |share| Arc::clone(&share.connections).try_acquire_owned().ok());
    ensure!(!matches!(permit, Some(None)), "this user has over {MAX_CONNECTIONS} requests open");
    Ok(permit.flatten())
}

/// Counts a request, and waits if the user is ahead of their rate.
pub async fn pace(uid: u32, bytes: usize) {
    let cost = PER_REQUEST * (1 + bytes / BYTES_PER_REQUEST) as u32;
    let wait = with_share(uid, |share| charge(&mut share.paid_until, cost, Instant::now()));
    if let Some(wait) = wait.filter(|wait| !wait.is_zero()) {
        tokio::time::sleep(wait).await;
    }
}

fn charge(paid_until: &mut Instant, cost: Duration, now: Instant) -> Duration {
    *paid_until = (*paid_until).max(now) + cost;
    (*paid_until - now).saturating_sub(BURST)
}

/// Waits behind the user's own earlier requests, and nobody else's.
pub async fn turn(uid: u32, lane: Lane) -> Option<OwnedSemaphorePermit> {
    let lane = with_share(uid, |share| Arc::clone(&share.lanes[lane as usize]))?;
    lane.acquire_owned().await.ok()
}

/// Runs `work` on another thread, of which one user gets only a few.
pub async fn work<T: Send + 'static>(
    uid: u32,
    lane: Lane,
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T> {
    let turn = turn(uid, lane).await;
    // The thread holds the turn, since it goes on even if its caller has given up.
    Ok(tokio::task::spawn_blocking(move || (work(), turn).0).await?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_burst_passes_and_a_flood_is_held_to_the_rate() {
        let start = Instant::now();
        let mut paid_until = start;
        let waits: Vec<_> =
            (0..2500).map(|_| charge(&mut paid_until, PER_REQUEST, start)).collect();
        assert_eq!((waits[1999], waits[2499]), (Duration::ZERO, Duration::from_secs(1)));
        let later = start + Duration::from_secs(60);
        assert_eq!(charge(&mut paid_until, BURST + PER_REQUEST, later), PER_REQUEST);
    }

    #[test]
    fn subordinate_ids_are_read_as_ranges() {
        let ranges = subordinate_ranges("alice:100000:65536\r\n# note\n\n1001:4294967290:99\n");
        assert_eq!(ranges, [100_000..165_536, 4_294_967_290..u32::MAX]);
    }
}
