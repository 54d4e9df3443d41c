//! Decides tool calls by their agents' history, and follows them until they end.

use std::collections::{BTreeSet, VecDeque};

use anyhow::{Result, anyhow, ensure};
use bailiff_policy::{
    Adjustment, Admitted, Change, Compiled, Decision, Examined, History, Occasion, Outcome, Policy,
    Update, Verdict,
};
use bailiff_record::{HOST_SESSION, Json, Record, Trust};
use jiff::{Timestamp, ZonedDateTime};

use crate::actor::Actor;
use crate::alert::{self, Alert};

const MAX_IN_FLIGHT: usize = 4096;
/// A call whose result has not come by then is taken to have run.
const FLIGHT_SECONDS: i64 = 3600;
const MAX_AGENT_BYTES: usize = 600;

/// What must follow from a change to an agent's history.
#[derive(Debug, PartialEq)]
pub enum Action {
    /// Keep these for the next daemon.
    Store(Vec<Update>),
    /// Record this step of an agent's standing, under the session and call that brought it about.
    Record(Box<Record>),
    /// Raise this about this session.
    Alert(String, Alert),
}

/// What names one call.
#[derive(Debug, Clone, PartialEq, Eq)]
#[allow(missing_docs, reason = "the fields' names say what they are")]
pub struct CallKey {
    pub session: String,
    pub conversation: Option<String>,
    pub id: String,
}

struct Flight {
    key: CallKey,
    tool: String,
    admitted: Vec<Admitted>,
    /// It was announced from inside another call, which could report any result that it likes.
    is_nested: bool,
    since: Timestamp,
}

/// Every agent's history, and the calls that have yet to end.
#[derive(Default)]
pub struct Conduct {
    history: History,
    /// Oldest first.
    in_flight: VecDeque<Flight>,
}

impl Conduct {
    /// Goes on from what an earlier daemon stored. Its calls in flight count as spent.
    pub fn resume(mut history: History) -> Self {
        history.abandon_calls();
        Self { history, in_flight: VecDeque::new() }
    }

    /// For reports, and for deciding calls that are not to be made.
    pub fn history(&self) -> &History {
        &self.history
    }

    /// The fewest updates that make up the history.
    pub fn snapshot(&mut self, now: Timestamp) -> Vec<Update> {
        self.history.snapshot(now)
    }

    /// The switched rules that the kernel should try for this agent now.
    pub fn in_force(&self, policy: &Policy, agent: &str, now: &ZonedDateTime) -> BTreeSet<String> {
        policy.in_force(Occasion { agent, session: "", now }, &self.history)
    }

    /// Gives the gravest verdict too. Nothing may wait between this and [`Conduct::conclude`] but a
    /// call that needs a person: that is how calls made in parallel are all counted.
    pub fn decide(
        &self,
        compiled: &Compiled,
        session: &str,
        examined: Vec<(Examined, String)>,
        now: &ZonedDateTime,
    ) -> Option<(Verdict, Vec<Actor>)> {
        let mut actors = Vec::<Actor>::new();
        for (examined, name) in examined {
            let at = Occasion { agent: &name, session, now };
            let mut verdict = compiled.decide(&examined, at, &self.history);
            actors.iter().for_each(|earlier| verdict.count_once_with(&earlier.verdict));
            actors.push(Actor { name, verdict });
        }
        let verdicts = actors.iter().map(|actor| &actor.verdict);
        let gravest =
            verdicts.clone().rev().max_by_key(|v| (v.blocks(), v.decision, v.auto_approved));
        let mut gravest = gravest?.clone();
        // A user chooses one of the names, and must not gain a grant by it.
        if compiled.policy().user.is_some() && verdicts.clone().any(|v| v.grant != gravest.grant) {
            gravest.grant = None;
        }
        for rule in verdicts.flat_map(|verdict| &verdict.asks) {
            if !gravest.asks.contains(rule) {
                gravest.asks.push(rule.clone());
            }
        }
        Some((gravest, actors))
    }

    /// Counts a call that goes ahead, and holds a denial against its agent.
    #[must_use]
    pub fn conclude(
        &mut self,
        policy: &Policy,
        key: CallKey,
        actors: &[Actor],
        goes_ahead: bool,
        is_nested: bool,
        now: &ZonedDateTime,
    ) -> Vec<Action> {
        let since = now.timestamp();
        let mut actions = self.end_flights(|flight| flight.key == key, Outcome::Unknown, since);
        let mut admitted = Vec::new();
        for Actor { name, verdict } in actors {
            let at = Occasion { agent: name, session: &key.session, now };
            if goes_ahead {
                admitted.push(self.history.admit(policy, at, verdict));
            } else if verdict.blocks() && verdict.decision == Decision::Deny {
                self.history.refused(policy, at, verdict);
            } else {
                self.history.meet(policy, at);
            }
        }
        actions.extend(self.changes(Some(&key.session), Some(&key.id), since));
        if let Some(Actor { verdict, .. }) = actors.first() {
            let alerts = alert::of_call(policy, &key.id, verdict).into_iter();
            actions.extend(alerts.map(|alert| Action::Alert(key.session.clone(), alert)));
            let flight = Flight { key, tool: verdict.tool.clone(), admitted, is_nested, since };
            self.in_flight.extend(goes_ahead.then_some(flight));
        }
        actions
    }

    /// A runtime has reported the end of a call. Without an id, it is the oldest of its `tool`.
    #[must_use]
    pub fn end_call(
        &mut self,
        key: &CallKey,
        tool: &str,
        outcome: Outcome,
        now: Timestamp,
    ) -> Vec<Action> {
        let is_it = |Flight { key: own, tool: its_tool, .. }: &&Flight| {
            (&own.session, &own.conversation) == (&key.session, &key.conversation)
                && if key.id.is_empty() { its_tool == tool } else { own.id == key.id }
        };
        let found = self.in_flight.iter().find(is_it).map(|found| found.key.clone());
        self.end_flights(|flight| Some(&flight.key) == found.as_ref(), outcome, now)
    }

    /// Ends the calls whose result is overdue, and the oldest of too many.
    #[must_use]
    pub fn tend(&mut self, now: Timestamp) -> Vec<Action> {
        let mut actions = Vec::new();
        while let Some(oldest) = self.in_flight.front()
            && (now.as_second() - oldest.since.as_second() > FLIGHT_SECONDS
                || self.in_flight.len() > MAX_IN_FLIGHT)
        {
            let key = oldest.key.clone();
            actions.extend(self.end_flights(|flight| flight.key == key, Outcome::Unknown, now));
        }
        actions
    }

    /// A session has started, or its rules are about to change.
    #[must_use]
    pub fn meet(&mut self, policy: &Policy, at: Occasion<'_>) -> Vec<Action> {
        for agent in &policy.held_as(&[at.agent]) {
            self.history.meet(policy, Occasion { agent, ..at });
        }
        self.changes(Some(at.session), None, at.now.timestamp())
    }

    /// A session takes its calls and its count of tokens with it.
    #[must_use]
    pub fn end_session(&mut self, session: &str, now: Timestamp) -> Vec<Action> {
        let mut actions = self.end_flights(|f| f.key.session == session, Outcome::Unknown, now);
        self.history.forget_session(session);
        actions.extend(self.changes(None, None, now));
        actions
    }

    /// A result in a live session has reported tokens.
    #[must_use]
    pub fn add_tokens(&mut self, policy: &Policy, session: &str, tokens: u64) -> Vec<Action> {
        if policy.counts_tokens() {
            self.history.add_tokens(session, tokens);
        }
        self.take_updates().into_iter().collect()
    }

    /// The kernel has denied an effect by `rule`, which counts against `at`'s agent.
    #[must_use]
    pub fn stopped(
        &mut self,
        policy: &Policy,
        at: Occasion<'_>,
        call_id: Option<&str>,
        rule: &str,
        is_secret: bool,
    ) -> Vec<Action> {
        self.history.stopped(policy, at, rule, is_secret);
        self.changes(Some(at.session), call_id, at.now.timestamp())
    }

    /// A person has decided a request of these agents', about a call of this [`Verdict::kind`].
    #[must_use]
    pub fn answered(
        &mut self,
        agents: &[String],
        (session, call_id): (&str, Option<&str>),
        kind: &Option<String>,
        approved: bool,
        now: Timestamp,
    ) -> Vec<Action> {
        agents.iter().for_each(|agent| self.history.answered(agent, kind, approved, now));
        self.changes(Some(session), call_id, now)
    }

    /// What `trust set` asks for. Gives what to tell the operator too.
    pub fn adjust(
        &mut self,
        policy: &Policy,
        agent: &str,
        to: &Adjustment,
        now: Timestamp,
    ) -> Result<(Vec<Action>, Vec<String>)> {
        let is_name = !agent.is_empty() && !agent.contains(char::is_control);
        ensure!(is_name && agent.len() <= MAX_AGENT_BYTES, "that is not an agent's name");
        let standing = |history: &History| {
            let mut reports = history.reports(now).into_iter();
            reports.find(|report| report.agent.eq_ignore_ascii_case(agent)).map(|r| r.standing)
        };
        let is_new = standing(&self.history).is_none();
        self.history.adjust(agent, policy.terms(agent), to, now).map_err(|cause| anyhow!(cause))?;
        let stands = standing(&self.history).map_or(format!("{agent} starts afresh"), |now| {
            format!("{agent}: trust {}, ring {}, {}", now.trust, now.ring, now.role)
        });
        let new = is_new.then(|| format!("nothing was kept of `{agent}` until now"));
        Ok((self.changes(None, None, now), new.into_iter().chain([stands]).collect()))
    }

    fn end_flights(
        &mut self,
        is_over: impl Fn(&Flight) -> bool,
        outcome: Outcome,
        now: Timestamp,
    ) -> Vec<Action> {
        let mut actions = Vec::new();
        while let Some(index) = self.in_flight.iter().position(&is_over)
            && let Some(Flight { key, admitted, is_nested, .. }) = self.in_flight.remove(index)
        {
            let outcome = if is_nested { Outcome::Unknown } else { outcome };
            admitted.iter().for_each(|call| self.history.settle(call, outcome, now));
            actions.extend(self.changes(Some(&key.session), Some(&key.id), now));
        }
        actions
    }

    fn take_updates(&mut self) -> Option<Action> {
        Some(self.history.take_updates()).filter(|updates| !updates.is_empty()).map(Action::Store)
    }

    fn changes(
        &mut self,
        session: Option<&str>,
        call_id: Option<&str>,
        now: Timestamp,
    ) -> Vec<Action> {
        let record = |Change { agent, event, reason, before, after }| {
            let trust = Trust {
                event: Some(event.to_owned()),
                reason: Some(reason),
                before: Json::of(&before),
                after: Json::of(&after),
                agent: Some(agent.clone()),
            };
            Action::Record(Box::new(Record {
                session: Some(session.unwrap_or(HOST_SESSION).to_owned()),
                call_id: call_id.map(str::to_owned),
                target: Some(agent),
                ..Record::at(now, trust)
            }))
        };
        let records = self.history.take_changes().into_iter().map(record);
        self.take_updates().into_iter().chain(records).collect()
    }
}
