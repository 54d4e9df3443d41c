//! `policy replay`: what a policy would have changed in recorded work.

mod allowances;
mod judge;
mod report;
mod session;

use std::collections::HashMap;
use std::io;
use std::sync::Arc;

use anyhow::{Context, Result};
use bailiff_ledger::Filter;
use bailiff_policy::Policy;
use bailiff_record::{Body, Record, SessionEvent};

use crate::cli::PolicyReplay;
use crate::client::Records;
use allowances::History;
use bailiff_settings::policy_file;
use bailiff_terminal::warn;
use judge::{Judge, Layer};
use report::{Doubt, Report};
use session::{Session, Tables};

pub fn replay(options: &PolicyReplay) -> Result<()> {
    let checked = policy_file::check_here(policy_file::read(&options.file)?)?;
    checked.warnings().iter().for_each(|warning| warn(format_args!("warning: {warning}")));
    let records = Records::open()?;
    let is_own = matches!(records, Records::Own) && !options.alone;
    let layer = if is_own { Layer::Own } else { Layer::Host };
    let mut replay = Replay::new(checked.policy(), layer, &records)?;
    let (since, until, session) = (options.since, options.until, options.session.clone());
    let filter =
        Filter { since, until, session, agent: options.agent.clone(), ..Filter::default() };
    each(&records, &filter, |seq, record| replay.take(seq, &record))?;
    replay.report.is_users = matches!(records, Records::Own);
    // A gap is the host's record, of no session or agent.
    each(&records, &Filter { since, until, ..Filter::of_kind("gap") }, |_, _| {
        replay.report.doubt(Doubt::Gap, 1);
        Ok(())
    })?;
    replay.report.show(checked.policy(), layer, options.json)
}

/// Leaves out imported records, which no session of this host made.
fn each(
    records: &Records,
    filter: &Filter,
    mut take: impl FnMut(u64, Record) -> Result<()>,
) -> Result<()> {
    let outcome = records.query_onward(filter, |stored| {
        let record = stored.typed().map_err(io::Error::other)?;
        if record.is_imported() {
            Ok(())
        } else {
            take(stored.seq, record).map_err(io::Error::other)
        }
    })?;
    match outcome {
        Err(bailiff_ledger::Error::Output(cause)) => Err(cause.into()),
        outcome => Ok(outcome.map(drop)?),
    }
}

struct Replay<'a> {
    records: &'a Records,
    judge: Judge,
    tables: Tables,
    /// By id. A session may have started before the records that are replayed.
    sessions: HashMap<String, Session>,
    report: Report,
}

impl<'a> Replay<'a> {
    fn new(policy: &Arc<Policy>, layer: Layer, records: &'a Records) -> Result<Self> {
        let mut sessions = HashMap::new();
        each(records, &Filter::of_kind("session"), |_, record| {
            if let Some(start) = record.session_start() {
                sessions.insert(record.session().to_owned(), Session::new(start, record.target()));
            }
            Ok(())
        })?;
        // No allowance lifts a user's own rules.
        let history =
            if layer == Layer::Host { History::read(records)? } else { History::default() };
        let (judge, tables) = (Judge::new(policy, layer), Tables::new(policy, history));
        Ok(Self { records, judge, tables, sessions, report: Report::default() })
    }

    fn take(&mut self, seq: u64, record: &Record) -> Result<()> {
        let id = record.session();
        if record.session_event() == Some(&SessionEvent::End) {
            self.sessions.remove(id);
        }
        let is_judged =
            matches!(record.body, Body::Call(_) | Body::Exec(_) | Body::File(_) | Body::Connect(_));
        if !is_judged || record.is_trial() {
            return Ok(());
        }
        let count = record.times();
        let Some(session) = self.sessions.get_mut(id) else {
            self.report.doubt(Doubt::NoSession, count);
            return Ok(());
        };
        if !std::mem::replace(&mut session.has_begun, true) {
            self.report.sessions += 1;
            self.report.doubt(Doubt::Minimal, session.is_minimal.into());
        }
        let now = record.time.with_context(|| format!("record {seq} has no time"))?;
        let now = jiff::ZonedDateTime::new(now, jiff::tz::TimeZone::system());
        let compiled = self.tables.at(session, &now)?;
        let replayed = if let Body::Call(call) = &record.body {
            let params = match self.records {
                Records::Ledger(reader) if record.content_hash.is_some() => reader.content(seq)?,
                _ => None,
            };
            let params = params.and_then(|bytes| serde_json::from_slice(&bytes).ok());
            self.report.doubt(Doubt::NoParameters, params.is_none().into());
            judge::call(&compiled, session, (call, record.target()), params, &now)
        } else {
            session.note(record);
            self.report.doubt(Doubt::NoProgram, session.program(record).map_or(count, |_| 0));
            judge::effect(&compiled, session, record)
        };
        self.report.add(record, self.judge.compare(&compiled, record, replayed));
        Ok(())
    }
}
