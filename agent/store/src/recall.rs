//! What the ledger remembers of earlier daemons. It shows that a file is missing, and it has the counts
//! of the sessions that outlive a daemon.

use std::collections::BTreeMap;
use std::path::Path;
use std::time::Duration;

use bailiff_ledger::{Filter, Reader};
use bailiff_record::{ApprovalEvent, Body, Record, SessionEvent};
use jiff::Timestamp;

/// So many of the newest matches are read, which bounds what a start spends here.
const MAX_READ: u64 = 100_000;

/// A ledger that cannot be read remembers nothing: that must not stop a daemon, and `audit verify`
/// reports it.
pub struct Recall(Option<Reader>);

/// What a session has done so far.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Counts {
    /// Tool calls announced.
    pub calls: u64,
    /// Effects that the kernel refused.
    pub denials: u64,
    /// Alerts raised, by name.
    pub alerts: BTreeMap<String, u64>,
}

impl Recall {
    /// Of the ledger in this state directory.
    pub fn open(state: &Path) -> Self {
        Self(Reader::open(state).ok())
    }

    /// Leaves out what was imported, which says nothing of this host's files.
    fn each(&self, filter: Filter, mut each: impl FnMut(Record)) {
        let own = |record: Record| {
            if record.origin.is_none() {
                each(record)
            }
        };
        let filter = Filter { last: filter.last.or(Some(MAX_READ)), ..filter };
        let _ = self.0.as_ref().map(|reader| reader.each(&filter, own));
    }

    pub(crate) fn had_history(&self) -> bool {
        let mut had = false;
        self.each(Filter { last: Some(1), ..Filter::of_kind("trust") }, |_| had = true);
        had
    }

    pub(crate) fn had_allowances(&self) -> bool {
        let mut had = false;
        self.each(Filter { last: Some(1000), ..Filter::of_kind("admin") }, |record| {
            had |= matches!(&record.body, Body::Admin(admin) if admin.allowance.is_some());
        });
        had
    }

    /// By its id, the last record of each request that should still wait or be usable.
    pub(crate) fn open_requests(&self, ttl: Duration, now: Timestamp) -> BTreeMap<String, Record> {
        let mut open = BTreeMap::new();
        let since = now.checked_sub(ttl).ok();
        self.each(Filter { since, ..Filter::of_kind("approval") }, |record| {
            let Body::Approval(approval) = &record.body else { return };
            let Some(id) = approval.request.clone() else { return };
            let is_live = approval.expires.is_none_or(|expires| now < expires);
            match approval.event {
                Some(ApprovalEvent::WrongCode) => None,
                Some(ApprovalEvent::Opened | ApprovalEvent::Approved) if is_live => {
                    open.insert(id, record)
                }
                _ => open.remove(&id),
            };
        });
        open
    }

    /// Whether a session with this id began here, and has not been seen to end.
    pub fn is_unfinished(&self, session: &str) -> bool {
        let (session, mut is_known, mut has_ended) = (Some(session.to_owned()), false, false);
        let newest = Filter { session, last: Some(1), ..Filter::default() };
        self.each(newest.clone(), |_| is_known = true);
        self.each(Filter { kind: Some("session".into()), ..newest }, |record| {
            has_ended =
                matches!(record.body, Body::Session(it) if it.event == Some(SessionEvent::End));
        });
        is_known && !has_ended
    }

    /// The counts of these sessions, the oldest of which began at `since`.
    pub fn counts(&self, sessions: &[&str], since: Timestamp) -> BTreeMap<String, Counts> {
        let since = Some(since);
        let count_calls = |session: &&str| {
            let session = (*session).to_owned();
            let calls = Filter { session: Some(session.clone()), ..Filter::of_kind("call") };
            let calls = self.0.as_ref().and_then(|reader| reader.count(&calls).ok());
            (session, Counts { calls: calls.unwrap_or(0), ..Counts::default() })
        };
        let mut all: BTreeMap<_, _> = sessions.iter().map(count_calls).collect();
        let decided =
            |decision: &str| Filter { decision: Some(decision.into()), ..Filter::default() };
        for filter in [decided("deny"), decided("ask"), Filter::of_kind("alert")] {
            self.each(Filter { since, ..filter }, |record| {
                let Some(counts) = record.session.as_ref().and_then(|id| all.get_mut(id)) else {
                    return;
                };
                if record.outcome().is_stopped() {
                    counts.denials += record.times();
                } else if let Body::Alert(alert) = record.body {
                    *counts.alerts.entry(alert.alert.unwrap_or_default()).or_default() += 1;
                }
            });
        }
        all
    }
}
