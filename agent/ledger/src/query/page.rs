//! A search that answers in time, however much is left to read.

use std::time::Instant;

use super::plan::{Order, Plan};
use super::{Filter, proceed};
use crate::store::Store;
use crate::store::leaves::{self, Lookup};
use crate::{Error, Record};

/// When a page is full.
#[derive(Clone, Copy, Debug)]
pub struct Paging {
    /// The most records.
    pub limit: usize,
    /// Their size in all, past which no other is added.
    pub bytes: usize,
    /// When to stop reading. Some records are read even if this has passed.
    pub deadline: Instant,
    /// Whether words are also looked for in stored content.
    pub searches_content: bool,
}

/// The newest matches that were found in time.
#[derive(Clone, Debug, Default)]
pub struct Page {
    /// Newest first.
    pub records: Vec<Record>,
    /// The [`Filter::before`] of the next page, unless every record has been searched.
    pub before: Option<u64>,
}

pub fn page(store: Store, filter: &Filter, paging: Paging) -> Result<Page, Error> {
    let end = leaves::end(store)?.min(filter.before.unwrap_or(u64::MAX));
    let (range, mut page, mut bytes) = (filter.from.unwrap_or(0)..end, Page::default(), 0);
    if range.is_empty() {
        return Ok(page);
    }
    let mut plan = Plan::new(store, filter)?;
    (plan.deadline, plan.searches_content) = (Some(paging.deadline), paging.searches_content);
    let gave_up =
        plan.scan(&mut Lookup::new(store), range, Order::NewestFirst, &mut |seq, leaf| {
            page.records.push(Record::new(seq, leaf)?);
            bytes += leaf.len();
            let is_full = page.records.len() >= paging.limit || bytes >= paging.bytes;
            page.before = is_full.then_some(seq);
            Ok(proceed(!is_full))
        })?;
    Ok(Page { before: page.before.or(gave_up), ..page })
}
