//! The user and group id of a confined process: one that no account and no other process has.

use std::collections::{BTreeSet, HashSet};
use std::ops::{Range, RangeInclusive};
use std::os::unix::fs::MetadataExt;
use std::sync::{Mutex, PoisonError};
use std::{fs, io};

use nix::unistd::{Gid, Group, Uid, User};

/// Names the id that the core has picked, where [`BY_PROCESS`] cannot be used.
pub const VARIABLE: &str = "BAILIFF_CONFINED_ID";
/// A process takes the start plus its own id, of which there are 2^22. The range is above those of
/// `useradd`'s subordinate ids, systemd's containers and SSSD's mapping, and below 2^31.
const BY_PROCESS: Range<u32> = 0x7e00_0000..0x7e40_0000;
/// For a container with 65,536 ids: above those of accounts, and left unused by systemd and Debian.
const SPARE: RangeInclusive<u32> = 60_706..=61_183;

/// A child is root until it has entered, so `/proc` does not show its id at once.
static RESERVED: Mutex<BTreeSet<u32>> = Mutex::new(BTreeSet::new());

/// A spare id, which is free again once this is dropped.
#[derive(Debug)]
pub struct Reservation(pub u32);

impl Drop for Reservation {
    fn drop(&mut self) {
        RESERVED.lock().unwrap_or_else(PoisonError::into_inner).remove(&self.0);
    }
}

/// The core's side. `None` if the child can derive its id by itself.
pub fn reserve() -> io::Result<Option<Reservation>> {
    // A kernel without user namespaces has no such files, and every id.
    let is_mapped = |map| fs::read_to_string(map).map_or(true, |map| covers(&map, &BY_PROCESS));
    let is_given = |list| fs::read_to_string(list).is_ok_and(|list| gives_out(&list, &BY_PROCESS));
    if ["/proc/self/uid_map", "/proc/self/gid_map"].into_iter().all(is_mapped)
        && !["/etc/subuid", "/etc/subgid"].into_iter().any(is_given)
    {
        return Ok(None);
    }
    let processes = fs::read_dir("/proc")?.flatten().filter_map(|entry| entry.metadata().ok());
    let running: HashSet<u32> = processes.flat_map(|it| [it.uid(), it.gid()]).collect();
    let mut reserved = RESERVED.lock().unwrap_or_else(PoisonError::into_inner);
    let is_free = |id: &u32| {
        !reserved.contains(id)
            && !running.contains(id)
            && !matches!(User::from_uid(Uid::from_raw(*id)), Ok(Some(_)))
            && !matches!(Group::from_gid(Gid::from_raw(*id)), Ok(Some(_)))
    };
    let (first, last) = SPARE.into_inner();
    let id = { SPARE }.find(is_free).ok_or_else(|| {
        io::Error::other(format!("every user id from {first} to {last} is in use"))
    })?;
    reserved.insert(id);
    Ok(Some(Reservation(id)))
}

/// The child's side.
pub fn own() -> u32 {
    let picked = std::env::var(VARIABLE).ok().and_then(|id| id.parse().ok());
    picked.filter(|id| SPARE.contains(id)).unwrap_or(BY_PROCESS.start + std::process::id())
}

/// The range that a line's first and last number give, as a start and a count.
fn span<'a>(mut numbers: impl Iterator<Item = &'a str>) -> Option<Range<u64>> {
    let start: u64 = numbers.next()?.parse().ok()?;
    Some(start..start.saturating_add(numbers.last()?.trim().parse().ok()?))
}

/// Whether a user namespace's map has all of `ids`.
fn covers(map: &str, ids: &Range<u32>) -> bool {
    let mut spans = map.lines().filter_map(|line| span(line.split_whitespace()));
    spans.any(|span| span.start <= ids.start.into() && span.end >= ids.end.into())
}

/// Whether a list of subordinate ids lets some user take any of `ids`.
fn gives_out(list: &str, ids: &Range<u32>) -> bool {
    let mut spans = list.lines().filter_map(|line| span(line.split(':').skip(1)));
    spans.any(|span| span.start < ids.end.into() && span.end > ids.start.into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_container_of_65536_ids_lacks_the_high_range() {
        assert!(covers("         0          0 4294967295\n", &BY_PROCESS));
        assert!(!covers("0 100000 65536\n", &BY_PROCESS));
        assert!(!covers("", &BY_PROCESS));
    }

    #[test]
    fn subordinate_ids_in_the_high_range_are_noticed() {
        assert!(!gives_out("ann:100000:65536\n# none\n", &BY_PROCESS));
        assert!(gives_out("ann:100000:65536\nbob:2000000000:147483647\n", &BY_PROCESS));
    }
}
