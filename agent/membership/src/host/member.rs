//! A host's place in a fleet, as its state directory keeps it.

use std::collections::BTreeMap;
use std::fs::File;
use std::os::fd::OwnedFd;
use std::path::{Path, PathBuf};

use bailiff_ledger::{Checkpoint, witness};
use jiff::{SignedDuration, Timestamp};
use nix::sys::memfd::{MFdFlags, memfd_create};
use serde::{Deserialize, Serialize};

use crate::collection::Outcome;
use crate::wire::{Order, Papers, Signed, Vouched};
use crate::{AUTHORITY_FILE, CREDENTIAL_FILE, Contact, Error, Name, Result, stored};

/// The name of the file that holds a [`Member`].
pub const MEMBER_FILE: &str = "member.json";
const ORDERS: &str = "orders.json";
const RECEIPTS: &str = "receipts.json";
/// A collector that has said nothing for so long, while another has, no longer holds up pruning.
const RETIRED_AFTER: SignedDuration = SignedDuration::from_hours(7 * 24);

/// Where the host in `state` keeps all that is the fleet's.
pub fn dir(state: &Path) -> PathBuf {
    state.join("fleet")
}

/// The file whose presence makes the host in `state` a member of a fleet.
pub fn member_file(state: &Path) -> PathBuf {
    dir(state).join(MEMBER_FILE)
}

/// Takes the host out of its fleet, with the orders that it was under. False if it was in none.
pub fn leave(state: &Path) -> Result<bool> {
    let was_member = member_file(state).exists();
    [member_file(state), dir(state)].iter().try_for_each(|path| stored::remove(path))?;
    Ok(was_member)
}

/// The authority's certificate, and the host's with its key, as copies in memory that a process
/// without rights can open again through `/proc/self/fd`.
pub fn tls_files(state: &Path) -> Result<Vec<OwnedFd>> {
    let copy = |name| {
        let path = dir(state).join(name);
        let copy = || {
            let mut copy = File::from(memfd_create(name, MFdFlags::MFD_CLOEXEC)?);
            std::io::copy(&mut File::open(&path)?, &mut copy).map(|_| copy.into())
        };
        copy().map_err(Error::file(&path))
    };
    [AUTHORITY_FILE, CREDENTIAL_FILE].into_iter().map(copy).collect()
}

/// Forgets what the collectors of an earlier membership held.
pub fn forget_receipts(state: &Path) -> Result<()> {
    stored::remove(&dir(state).join(RECEIPTS))
}

/// What a host enrolled as.
#[derive(Clone, Serialize, Deserialize)]
pub struct Member {
    /// Its name.
    pub name: Name,
    /// The servers, and the operator's key.
    #[serde(flatten)]
    pub access: Contact,
    /// They lead from that key to the next.
    pub papers: Papers,
    /// The private half of the key that signs its messages.
    pub link_key: String,
    /// The word of the collector that admitted it.
    pub welcome: Option<Vouched>,
}

impl Member {
    /// `None` for a host that is in no fleet.
    pub fn read(state: &Path) -> Result<Option<Self>> {
        stored::read(&member_file(state))
    }

    /// Fails for a host that is in no fleet.
    pub fn require(state: &Path) -> Result<Self> {
        Self::read(state)?.ok_or_else(|| Error::invalid("this host is in no fleet"))
    }
}

/// The orders that a host is under.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Orders {
    /// The key that signed them.
    pub(super) operator: String,
    /// The note of the newest policy order that was carried out.
    pub(super) policy_note: Option<String>,
    pub(super) policy: Option<Outcome>,
    /// The note of the newest `kill` or `resume`.
    pub(super) halt_note: Option<String>,
    pub(super) halt: Option<Outcome>,
    /// The version of the newest revocation.
    pub(super) revoked: Option<u64>,
}

impl Orders {
    /// None, for a host that is in no fleet.
    pub fn read(state: &Path) -> Result<Self> {
        let Some(member) = Member::read(state)? else { return Ok(Self::default()) };
        let (operator, stored) = (member.access.operator, stored::read(&dir(state).join(ORDERS))?);
        // Those of a fleet that it was in before bind it no longer.
        let own = stored.filter(|orders: &Self| orders.operator == operator);
        Ok(own.unwrap_or(Self { operator, ..Self::default() }))
    }

    pub(super) fn write(&self, state: &Path) -> Result<()> {
        stored::write(&dir(state).join(ORDERS), self)
    }

    /// The newest policy order that was carried out.
    pub fn policy(&self) -> Result<Option<Order>> {
        self.open(self.policy_note.as_deref())
    }

    /// The newest `kill` or `resume`.
    pub fn halt(&self) -> Result<Option<Order>> {
        self.open(self.halt_note.as_deref())
    }

    fn open(&self, note: Option<&str>) -> Result<Option<Order>> {
        note.map(|note| Order::open(note, &self.operator.parse()?)).transpose()
    }

    pub(super) fn is_revoked(&self, member: &Member) -> bool {
        let invited =
            crate::wire::Invitation::peek(&member.papers.invitation).map_or(0, |it| it.version);
        self.revoked.is_some_and(|version| version > invited)
    }
}

/// What one collector last said that it holds, found to be of this ledger.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Held {
    /// The number of records.
    pub records: u64,
    /// When it said so.
    pub time: Timestamp,
    /// The checkpoint over them, if it co-signed one.
    pub cosigned: Option<String>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Receipts {
    pub collectors: BTreeMap<Name, Held>,
}

impl Receipts {
    /// Collectors repeat them, so a damaged file costs nothing but time.
    pub fn read(state: &Path) -> Self {
        stored::read(&dir(state).join(RECEIPTS)).ok().flatten().unwrap_or_default()
    }

    pub fn write(&self, state: &Path) -> Result<()> {
        stored::write(&dir(state).join(RECEIPTS), self)?;
        let notes: Vec<_> =
            self.collectors.values().filter_map(|held| held.cosigned.as_deref()).collect();
        Ok(witness::keep_cosigned(state, &notes)?)
    }

    /// What every collector in service has.
    pub fn least(&self) -> u64 {
        let newest = self.collectors.values().map(|held| held.time).max().unwrap_or_default();
        let serves = |held: &&Held| newest.duration_since(held.time) < RETIRED_AFTER;
        self.collectors.values().filter(serves).map(|held| held.records).min().unwrap_or(0)
    }

    pub fn most(&self) -> u64 {
        self.collectors.values().map(|held| held.records).max().unwrap_or(0)
    }
}

pub(super) fn size_of(checkpoint: Option<&str>) -> u64 {
    checkpoint.and_then(Checkpoint::parse).map_or(0, |checkpoint| checkpoint.size)
}

/// How many of the records in `state` may be pruned, unless the host is in no fleet.
pub fn collected(state: &Path) -> Option<u64> {
    member_file(state).exists().then(|| Receipts::read(state).least())
}

/// A host's place in its fleet, for people.
#[derive(Clone, Debug, Serialize)]
pub struct Standing<A = Contact> {
    /// Its name.
    pub name: Name,
    /// The servers, and the operator's key.
    #[serde(flatten)]
    pub access: A,
    /// The number of records that every collector has.
    pub collected: u64,
    /// What each has.
    pub collectors: BTreeMap<Name, Held>,
    /// Whether the operator has put it out.
    pub revoked: bool,
    /// Its answer to the newest policy order.
    pub policy: Option<Outcome>,
    /// Its answer to the newest `kill` or `resume`.
    pub halt: Option<Outcome>,
}

impl<A: From<Contact>> Standing<A> {
    /// `None` for a host that is in no fleet.
    pub fn read(state: &Path) -> Result<Option<Self>> {
        let Some(member) = Member::read(state)? else { return Ok(None) };
        let (orders, receipts) = (Orders::read(state)?, Receipts::read(state));
        Ok(Some(Self {
            revoked: orders.is_revoked(&member),
            name: member.name,
            access: member.access.into(),
            collected: receipts.least(),
            collectors: receipts.collectors,
            policy: orders.policy,
            halt: orders.halt,
        }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pruning_waits_for_every_collector_but_one_long_gone() {
        let held = |records, day: i64| Held {
            records,
            time: Timestamp::from_second(day * 86_400).unwrap(),
            cosigned: None,
        };
        let least = |all: &[Held]| {
            let names = ["a", "b"].map(|name| name.parse().unwrap());
            Receipts { collectors: names.into_iter().zip(all.to_vec()).collect() }.least()
        };
        assert_eq!([least(&[]), least(&[held(5, 0)])], [0, 5]);
        assert_eq!([least(&[held(5, 0), held(9, 6)]), least(&[held(5, 0), held(9, 8)])], [5, 9]);
    }
}
