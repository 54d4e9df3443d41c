//! Searches the ledger for a user, who cannot read it.
//!
//! Every search is made within one of their sessions, so no record of another's is matched against
//! their words, and neither the answer nor its time depends on what those hold.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use bailiff_ledger::{Error, Filter, Reader, Record};
use bailiff_record::Body;

const PAGE_RECORDS: u64 = 1000;
const PAGE_BYTES: usize = 1 << 20;

/// One page of a user's records.
pub struct Found {
    /// Each one's number and bytes, oldest first.
    pub records: Vec<(u64, String)>,
    /// Where the next search begins.
    pub next: u64,
    /// Whether the page filled before the search reached its end.
    pub is_partial: bool,
}

/// Whose each session is, read from the ledger once and then followed.
struct Owners {
    next: u64,
    /// By id: the user, and where its records start.
    sessions: BTreeMap<String, (u32, u64)>,
}

static OWNERS: Mutex<Owners> = Mutex::new(Owners { next: 0, sessions: BTreeMap::new() });

/// The user's sessions, each with where it starts, and the end of the ledger as that was read.
fn sessions_of(reader: &Reader, uid: u32) -> Result<(Vec<(String, u64)>, u64), Error> {
    let mut owners = OWNERS.lock().unwrap_or_else(PoisonError::into_inner);
    let filter = Filter { from: Some(owners.next), ..Filter::of_kind("session") };
    owners.next = reader.query_onward(&filter, |record| {
        let typed = record.typed().map_err(std::io::Error::other)?;
        let user = typed.session_start().and_then(|start| start.uid);
        if let (Some(id), Some(user @ 1..)) = (typed.session, user) {
            // The record of its key comes just before.
            owners.sessions.insert(id, (user, record.seq.saturating_sub(1)));
        }
        Ok(())
    })?;
    let own = owners.sessions.iter().filter(|(_, (user, _))| *user == uid);
    let own = own.map(|(id, (_, start))| (id.clone(), *start));
    let mut own: Vec<_> = own.chain([(format!("ungoverned-{uid}"), 0)]).collect();
    own.sort_by_key(|(_, start)| *start);
    Ok((own, owners.next))
}

/// The first page of the matches that `uid` may see. A process searches one ledger only: whose each
/// session is, is remembered between searches.
pub fn search(reader: &Reader, uid: u32, filter: Filter) -> Result<Found, Error> {
    let (mut sessions, end) = sessions_of(reader, uid)?;
    sessions.retain(|(id, _)| filter.session.as_ref().is_none_or(|wanted| wanted == id));
    let mut range = filter.from.unwrap_or(0)..end.min(filter.before.unwrap_or(u64::MAX));
    let within = |(id, start): &(String, u64), range: &Range<u64>| Filter {
        session: Some(id.clone()),
        from: Some(range.start.max(*start)),
        before: Some(range.end),
        first: None,
        last: None,
        ..filter.clone()
    };
    if let Some(wanted) = filter.last {
        let mut newest = BTreeMap::new();
        for session in sessions.iter().rev() {
            let filter = Filter { last: Some(wanted), ..within(session, &range) };
            reader.query(&filter, |record| Ok(_ = newest.insert(record.seq, ())))?;
            while newest.len() as u64 > wanted {
                newest.pop_first();
            }
            if newest.len() as u64 == wanted {
                range.start = newest.keys().next().copied().unwrap_or(range.end);
            }
        }
    }
    // Each record that does not fit brings the end of the search forward, to itself.
    let (mut found, mut bytes, whole) = (BTreeMap::new(), 0, range.end);
    for session in &sessions {
        if session.1 >= range.end {
            break;
        }
        let filter = Filter { first: Some(PAGE_RECORDS + 1), ..within(session, &range) };
        reader.query(&filter, |record| {
            if record.seq < range.end {
                bytes += record.leaf.len();
                found.insert(record.seq, record);
            }
            while (found.len() as u64 > PAGE_RECORDS || (bytes > PAGE_BYTES && found.len() > 1))
                && let Some((seq, record)) = found.pop_last()
            {
                (range.end, bytes) = (seq, bytes - record.leaf.len());
            }
            Ok(())
        })?;
    }
    let own = found.into_values().filter(|record| !is_anothers(record, uid));
    let records = own.map(|record| (record.seq, record.leaf)).collect();
    Ok(Found { records, next: range.end, is_partial: range.end < whole })
}

/// What a process did after it became another user, as through sudo, names that user's files.
fn is_anothers(record: &Record, uid: u32) -> bool {
    record.typed().map_or(true, |record| match record.body {
        Body::Exec(effect) | Body::File(effect) | Body::Connect(effect) => {
            effect.uid.is_some_and(|actor| actor != uid)
        }
        Body::Request(request) => request.uid.is_some_and(|actor| actor != uid),
        _ => false,
    })
}
