//! Searches the ledger for a user, who cannot read it.
//!
//! Every search is made within one of their sessions, so no record of another's is matched against
//! their words, and neither the answer nor its time depends on what those hold.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use anyhow::{Result, ensure};
use bailiff_ledger::{Filter, Reader, Record};

use crate::Shared;
use crate::shares::{self, Lane};
use bailiff_messages::Page;

const PAGE_RECORDS: u64 = 1000;
const PAGE_BYTES: usize = 1 << 20;
const MAX_LAST: u64 = 100_000;
const MAX_WORDS: usize = 32;

/// Whose each session is, read from the ledger once and then followed.
struct Owners {
    next: u64,
    /// By id: the user, and where its records start.
    sessions: BTreeMap<String, (u32, u64)>,
}

static OWNERS: Mutex<Owners> = Mutex::new(Owners { next: 0, sessions: BTreeMap::new() });

pub async fn page(engine: &Shared, uid: u32, filter: Filter) -> Result<Page> {
    ensure!(filter.last <= Some(MAX_LAST), "a user can ask for the last {MAX_LAST} at most");
    ensure!(filter.words.len() <= MAX_WORDS, "a search can have {MAX_WORDS} words at most");
    let state = engine.borrow().paths.state.clone();
    shares::work(uid, Lane::Query, move || search(&Reader::open(&state)?, uid, filter)).await?
}

/// The user's sessions, each with where it starts, and the end of the ledger as that was read.
fn sessions_of(reader: &Reader, uid: u32) -> Result<(Vec<(String, u64)>, u64)> {
    let mut owners = OWNERS.lock().unwrap_or_else(PoisonError::into_inner);
    let filter = Filter { from: Some(owners.next), ..Filter::of_kind("session") };
    owners.next = reader.query_onward(&filter, |record| {
        let json = record.json().map_err(std::io::Error::other)?;
        // An imported record can say what it likes.
        let is_start = json["event"] == "start" && json["origin"].is_null();
        let user = json["uid"].as_u64().and_then(|uid| u32::try_from(uid).ok());
        if let (Some(id), Some(user @ 1..), true) = (json["session"].as_str(), user, is_start) {
            // The record of its key comes just before.
            owners.sessions.insert(id.to_owned(), (user, record.seq.saturating_sub(1)));
        }
        Ok(())
    })?;
    let own = owners.sessions.iter().filter(|(_, (user, _))| *user == uid);
    let own = own.map(|(id, (_, start))| (id.clone(), *start));
    let mut own: Vec<_> = own.chain([(format!("ungoverned-{uid}"), 0)]).collect();
    own.sort_by_key(|(_, start)| *start);
    Ok((own, owners.next))
}

fn search(reader: &Reader, uid: u32, filter: Filter) -> Result<Page> {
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
    Ok(Page { records, next: range.end, is_partial: range.end < whole })
}

/// What a process did after it became another user, as through sudo, names that user's files.
fn is_anothers(record: &Record, uid: u32) -> bool {
    record.json().map_or(true, |json| {
        let is_effect = ["exec", "file", "connect"].iter().any(|kind| json["kind"] == *kind);
        is_effect && json["uid"].as_u64().is_some_and(|actor| actor != u64::from(uid))
    })
}
