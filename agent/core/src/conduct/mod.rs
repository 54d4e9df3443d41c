//! Keeps what policy remembers of each agent, and acts on it.

mod calls;
mod effects;
mod switches;
mod timeouts;

use std::collections::VecDeque;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Result, anyhow, ensure};
use bailiff_ledger::Entry;
use bailiff_policy::{Adjustment, Change, Occasion, Policy, State};
use bailiff_record::{Admin, Json};
use jiff::{Timestamp, ZonedDateTime};
use serde_json::json;

use super::Shared;
use super::engine::Engine;
use crate::journal::{self, Journal};
use bailiff_approvals::Request;
use bailiff_recorder::host_entry;
use bailiff_terminal::clip;
use calls::Flight;
pub use calls::{Actor, Key};
pub use effects::Watch;
pub use switches::switch;

const MAX_AGENT_BYTES: usize = 600;
const MAX_REASON_CHARS: usize = 1000;

pub struct Conduct {
    pub state: State,
    journal: Journal,
    /// Oldest first.
    in_flight: VecDeque<Flight>,
    /// What is wrong with the journal, for `status`.
    pub trouble: Option<String>,
}

impl Conduct {
    pub fn load(directory: &Path) -> Result<Self> {
        let (mut state, damaged) = journal::read(directory)?;
        state.abandon_calls();
        let trouble = (damaged > 0).then(|| {
            format!("{damaged} damaged lines of stored rates, trust and budgets were skipped")
        });
        trouble.iter().for_each(|trouble| tracing::warn!("{trouble}"));
        let journal = Journal::new(directory);
        Ok(Self { state, journal, in_flight: VecDeque::new(), trouble })
    }
}

/// What `trust set` asks for. Returns once the kernel's rules have followed.
pub async fn set(engine: &Shared, agent: &str, mut to: Adjustment, by: u32) -> Result<Vec<String>> {
    let is_name = !agent.is_empty() && !agent.contains(char::is_control);
    ensure!(is_name && agent.len() <= MAX_AGENT_BYTES, "that is not an agent's name");
    to.reason = clip(&bailiff_policy::redact(&to.reason), MAX_REASON_CHARS);
    let notes = {
        let mut engine = engine.borrow_mut();
        engine.recorder.admit_call()?;
        let (terms, now) = (engine.policy.terms(agent), Timestamp::now());
        let Conduct { state, journal, .. } = &mut engine.conduct;
        let is_new = !state.reports(now).iter().any(|r| r.agent.eq_ignore_ascii_case(agent));
        state.adjust(agent, terms, &to, now).map_err(|cause| anyhow!(cause))?;
        let stored = journal.write(state, true).err().map(|error| format!("warning: {error:#}"));
        let report = state.reports(now).into_iter().find(|r| r.agent.eq_ignore_ascii_case(agent));
        engine.commit_conduct(None, None);
        engine.record_order(
            "trust",
            agent.to_owned(),
            Some(by),
            Admin { set: Json::of(&to), ..Admin::default() },
        );
        let now = report.map_or(format!("{agent} starts afresh"), |report| {
            let standing = report.standing;
            format!("{agent}: trust {}, ring {}, {}", standing.trust, standing.ring, standing.role)
        });
        let new = is_new.then(|| format!("nothing was kept of `{agent}` until now"));
        let own = engine.sessions.values().filter(|s| s.saved.agent.eq_ignore_ascii_case(agent));
        let lax = own.filter(|session| !session.compiled.policy().enforce);
        let lax =
            lax.map(|s| format!("warning: the policy of session {} only records", s.saved.id));
        new.into_iter().chain([now]).chain(lax).chain(stored).collect()
    };
    switch(engine).await;
    Ok(notes)
}

impl Engine {
    /// Stores what has changed, and records each step of an agent's standing.
    pub(super) fn commit_conduct(&mut self, session: Option<&str>, call_id: Option<&str>) {
        let Conduct { state, journal, trouble, .. } = &mut self.conduct;
        if let Err(error) = journal.write(state, false) {
            tracing::error!("{error:#}");
            *trouble = Some(format!("{error:#}; a restart may forget rates, trust and budgets"));
        }
        for Change { agent, event, reason, before, after } in state.take_changes() {
            let fields =
                json!({ "event": event, "reason": reason, "before": before, "after": after });
            let mut record = host_entry("trust", fields);
            record.fields.insert("agent".to_owned(), agent.as_str().into());
            self.recorder.append(Entry {
                session: session.map(str::to_owned).or(record.session),
                call_id: call_id.map(str::to_owned),
                target: Some(agent),
                ..record
            });
        }
    }

    /// A session has started, or its rules are about to change.
    pub(super) fn meet_agent(&mut self, number: u32) {
        let Some(session) = self.sessions.get(&number) else { return };
        let (id, now) = (session.saved.id.clone(), ZonedDateTime::now());
        let policy = session.compiled.policy();
        for agent in &policy.held_as(&[&session.saved.agent]) {
            self.conduct.state.meet(policy, Occasion { agent, session: &id, now: &now });
        }
        self.commit_conduct(Some(&id), None);
    }

    /// A person has decided a request.
    pub(super) fn note_answer(&mut self, request: &Request, approved: bool) {
        // A user must not earn their agents trust, or a promotion, by answering their own rules.
        if request.internal.is_users {
            return;
        }
        let own = std::slice::from_ref(&request.asker.agent);
        for agent in if request.internal.actors.is_empty() { own } else { &request.internal.actors }
        {
            self.conduct.state.answered(agent, &request.kind, approved, Timestamp::now());
        }
        self.commit_conduct(Some(&request.asker.session), request.call_id.as_deref());
    }

    /// The policy of the session with this id, or else the daemon's.
    pub(super) fn policy_of(&self, session: &str) -> &Arc<Policy> {
        let session = self.sessions.values().find(|live| live.saved.id == session);
        session.map_or(&self.policy, |session| session.compiled.policy())
    }

    pub(super) fn tend_conduct(&mut self) {
        self.expire_flights();
        self.end_overdue_calls();
        self.request_switch();
    }
}
