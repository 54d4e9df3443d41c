//! A filter made ready: which records the index leaves, and whether one of them matches.

use std::collections::HashSet;
use std::ops::{ControlFlow, Range};
use std::time::Instant;

use super::Filter;
use super::pattern::{Glob, Word};
use crate::Error;
use crate::head::Head;
use crate::index::{self, Bits, Field, SEGMENT, fitted, grams};
use crate::store::leaves::{self, Lookup};
use crate::store::{Store, content};

const RESULT_KIND: &str = "result";
/// So many records are read between two looks at the clock.
const STRIDE: u32 = 16;

#[derive(Clone, Copy, PartialEq)]
pub enum Order {
    OldestFirst,
    NewestFirst,
}

type Visit<'v> = &'v mut dyn FnMut(u64, &[u8]) -> Result<ControlFlow<()>, Error>;

pub struct Plan<'a> {
    store: Store<'a>,
    filter: &'a Filter,
    glob: Option<Glob>,
    words: Vec<Word>,
    /// The sessions in which a record names the filter's agent, as they are in terms.
    sessions: HashSet<Vec<u8>>,
    content_first: u64,
    pub searches_content: bool,
    pub deadline: Option<Instant>,
}

fn is(wanted: &Option<String>, found: Option<&str>) -> bool {
    wanted.is_none() || wanted.as_deref() == found
}

impl<'a> Plan<'a> {
    pub fn new(store: Store<'a>, filter: &'a Filter) -> Result<Self, Error> {
        let sessions = filter.agent.as_deref().map(|agent| sessions_of(store, agent));
        Ok(Self {
            store,
            filter,
            glob: filter.target.as_deref().map(Glob::new).transpose()?,
            words: filter.words.iter().map(|word| Word::new(word)).collect::<Result<_, _>>()?,
            sessions: sessions.transpose()?.unwrap_or_default(),
            content_first: if filter.words.is_empty() { 0 } else { store.content_first()? },
            searches_content: true,
            deadline: None,
        })
    }

    /// Calls `visit` with each match in `range`, until it breaks. If the deadline passes first,
    /// gives the last record that was searched.
    pub fn scan(
        &self,
        lookup: &mut Lookup,
        range: Range<u64>,
        order: Order,
        visit: Visit,
    ) -> Result<Option<u64>, Error> {
        let live = range.start.max(self.store.first)..range.end;
        let segments = live.start / SEGMENT..live.end.div_ceil(SEGMENT);
        // `None` stands for the records that pruning kept.
        let mut parts =
            (range.start < live.start).then_some(None).into_iter().chain(segments.map(Some));
        let (mut calls, mut searched) = (Lookup::new(self.store), 0_u32);
        while let Some(part) = next(&mut parts, order) {
            let candidates: Vec<_> = match part {
                Some(segment) => (self.candidates(segment)?.offsets())
                    .map(|offset| segment * SEGMENT + offset)
                    .filter(|seq| live.contains(seq))
                    .collect(),
                None => leaves::kept(self.store)?,
            };
            let mut candidates = candidates.into_iter().filter(|seq| range.contains(seq));
            while let Some(seq) = next(&mut candidates, order) {
                let leaf = lookup.require(seq)?;
                if self.matches(seq, leaf, &mut calls)? && visit(seq, leaf)?.is_break() {
                    return Ok(None);
                }
                searched = searched.wrapping_add(1);
                if self.deadline.is_some_and(|at| searched % STRIDE == 0 && at < Instant::now()) {
                    return Ok(Some(seq));
                }
            }
        }
        Ok(None)
    }

    /// If the index answers this filter exactly: the matches before the first record that it does
    /// not cover, and that record's number.
    pub fn count_indexed(&self) -> Result<Option<(u64, u64)>, Error> {
        let Filter {
            agent, status, target, words, since, until, from, before, last, first, ..
        } = self.filter;
        let is_exact = [agent, status, target].iter().all(|text| text.is_none())
            && words.is_empty()
            && since.or(*until).is_none()
            && [from, before, last, first].iter().all(|number| number.is_none());
        if !is_exact {
            return Ok(None);
        }
        let (mut count, mut end) = (0, self.store.first);
        self.scan(&mut Lookup::new(self.store), 0..end, Order::OldestFirst, &mut |_, _| {
            count += 1;
            Ok(ControlFlow::Continue(()))
        })?;
        while index::times(self.store, end / SEGMENT)?.is_some() {
            let (segment, skipped) = (end / SEGMENT, end % SEGMENT);
            count += self.candidates(segment)?.offsets().filter(|offset| *offset >= skipped).count()
                as u64;
            end = index::records(segment).end;
        }
        Ok(Some((count, end)))
    }

    fn candidates(&self, segment: u64) -> Result<Bits, Error> {
        let Some(times) = index::times(self.store, segment)? else { return Ok(Bits::ALL) };
        let filter = self.filter;
        let since = filter.since.map_or(i64::MIN, index::second_of);
        let until = filter.until.map_or(i64::MAX, |time| time.as_second());
        let mut bits = Bits::ALL;
        bits.keep_spans(|span| times.get(span).is_none_or(|t| t[0] <= until && t[1] >= since));
        let own = [
            (Field::Call, &filter.call_id),
            (Field::Session, &filter.session),
            (Field::Status, &filter.status),
            (Field::Kind, &filter.kind),
        ];
        self.narrow(&mut bits, segment, own)?;
        if let Some(agent) = filter.agent.as_deref().filter(|_| !bits.is_empty()) {
            bits.intersect(&self.of_agent(segment, agent)?);
        }
        if !bits.is_empty() {
            bits.intersect(&self.of_action(segment)?);
        }
        Ok(bits)
    }

    /// The records that may meet the conditions that a result takes from its call.
    fn of_action(&self, segment: u64) -> Result<Bits, Error> {
        let (filter, mut bits) = (self.filter, Bits::ALL);
        let terms = [
            (Field::Rule, &filter.rule),
            (Field::Tool, &filter.tool),
            (Field::Decision, &filter.decision),
            (Field::Category, &filter.category),
        ];
        self.narrow(&mut bits, segment, terms)?;
        for bucket in self.glob.iter().flat_map(|glob| &glob.buckets) {
            if !bits.is_empty() {
                let spans = grams::spans(&self.store, segment, *bucket)?;
                bits.keep_spans(|span| (spans >> span) & 1 == 1);
            }
        }
        if filter.status.is_some() {
            bits.unite(&self.listed(segment, &Field::Kind.term(RESULT_KIND))?);
        }
        Ok(bits)
    }

    fn of_agent(&self, segment: u64, agent: &str) -> Result<Bits, Error> {
        let mut bits = self.listed(segment, &Field::agent_prefix(agent))?;
        let prefix = Field::Session.term("");
        for session in index::terms_after(&self.store, segment, &prefix)? {
            if self.sessions.contains(&session) {
                bits.unite(&self.listed(segment, &[&prefix[..], &session].concat())?);
            }
        }
        Ok(bits)
    }

    fn narrow(
        &self,
        bits: &mut Bits,
        segment: u64,
        terms: [(Field, &Option<String>); 4],
    ) -> Result<(), Error> {
        for (field, value) in terms {
            if let Some(value) = value.as_deref().filter(|_| !bits.is_empty()) {
                bits.intersect(&self.listed(segment, &field.term(value))?);
            }
        }
        Ok(())
    }

    fn listed(&self, segment: u64, term: &[u8]) -> Result<Bits, Error> {
        Ok(Bits::decode(&index::get(&self.store, segment, term)?.unwrap_or_default()))
    }

    fn matches(&self, seq: u64, leaf: &[u8], calls: &mut Lookup) -> Result<bool, Error> {
        let filter = self.filter;
        let lacking: Vec<_> = self.words.iter().filter(|word| !word.is_in_record(leaf)).collect();
        if !(lacking.is_empty() || (self.searches_content && may_have_content(leaf))) {
            return Ok(false);
        }
        let head = Head::parse(seq, leaf)?;
        let is_in_period = || {
            head.time().is_some_and(|time| {
                filter.since.is_none_or(|since| since <= time)
                    && filter.until.is_none_or(|until| time <= until)
            })
        };
        let is_agents = |wanted: &String| match (head.agent(), head.session.get()) {
            _ if head.call_agent.get() == Some(wanted) => true,
            (Some(agent), _) => agent == wanted,
            (None, session) => {
                session.is_some_and(|s| self.sessions.contains(fitted(s).as_bytes()))
            }
        };
        let matches = is(&filter.kind, Some(&head.kind))
            && is(&filter.session, head.session.get())
            && is(&filter.call_id, head.call_id.get())
            && is(&filter.status, head.status())
            && (filter.since.or(filter.until).is_none() || is_in_period())
            && filter.agent.as_ref().is_none_or(is_agents)
            && (self.is_action(&head) || self.is_result_of_action(&head, calls)?);
        if !matches || lacking.is_empty() {
            return Ok(matches);
        }
        let content = content::get(&self.store, &head, self.content_first)?;
        Ok(content.is_some_and(|c| lacking.iter().all(|word| word.is_in_content(&c.bytes))))
    }

    fn is_action(&self, head: &Head) -> bool {
        let filter = self.filter;
        is(&filter.decision, head.decision.get())
            && is(&filter.rule, head.rule.get())
            && is(&filter.tool, head.tool.get())
            && filter.category.as_ref().is_none_or(|wanted| head.categories().any(|c| c == wanted))
            && self
                .glob
                .as_ref()
                .is_none_or(|glob| head.target.get().is_some_and(|t| glob.matches(t)))
    }

    fn is_result_of_action(&self, head: &Head, calls: &mut Lookup) -> Result<bool, Error> {
        if self.filter.status.is_none() || head.kind != RESULT_KIND || head.call_id.get().is_none()
        {
            return Ok(false);
        }
        let [session, call_id] = [&head.session, &head.call_id].map(|t| t.get().map(str::to_owned));
        let filter = Filter { session, call_id, ..Filter::of_kind("call") };
        let mut matches = false;
        let mut test = |seq, leaf: &[u8]| {
            matches = self.is_action(&Head::parse(seq, leaf)?);
            Ok(ControlFlow::Break(()))
        };
        Plan::new(self.store, &filter)?.scan(calls, 0..head.seq, Order::NewestFirst, &mut test)?;
        Ok(matches)
    }
}

pub fn next<I: DoubleEndedIterator>(items: &mut I, order: Order) -> Option<I::Item> {
    if order == Order::OldestFirst { items.next() } else { items.next_back() }
}

fn may_have_content(leaf: &[u8]) -> bool {
    use memchr::memmem::Finder;
    static FINDER: std::sync::LazyLock<Finder> =
        std::sync::LazyLock::new(|| Finder::new(r#""content_hash""#));
    FINDER.find(leaf).is_some()
}

fn sessions_of(store: Store, agent: &str) -> Result<HashSet<Vec<u8>>, Error> {
    let (mut sessions, mut lookup, end) = (HashSet::new(), Lookup::new(store), leaves::end(store)?);
    let named = memchr::memmem::Finder::new(r#""agent""#);
    for segment in store.first / SEGMENT..end.div_ceil(SEGMENT) {
        if index::times(store, segment)?.is_some() {
            sessions.extend(index::terms_after(&store, segment, &Field::agent_prefix(agent))?);
            continue;
        }
        for seq in index::records(segment).filter(|seq| (store.first..end).contains(seq)) {
            let leaf = lookup.require(seq)?;
            if named.find(leaf).is_some()
                && let head = Head::parse(seq, leaf)?
                && let Some(session) = head.session.get().filter(|_| head.agent() == Some(agent))
            {
                sessions.insert(fitted(session).as_bytes().to_vec());
            }
        }
    }
    Ok(sessions)
}
