//! What went before: rate counters, and each agent's trust, budget, breakers and approvals.
//!
//! Every method is told the time. Whoever keeps a [`History`] stores its [`Update`]s and records
//! its [`Change`]s.

mod adjust;
mod agent;
mod breaker;
mod budget;
mod events;
mod rates;
mod trust;

use std::collections::BTreeMap;

use jiff::{Timestamp, ZonedDateTime};
use serde::{Deserialize, Serialize};

use crate::condition::Rate;
use crate::policy::Policy;
use crate::settings::Terms;
use crate::units::Period;
pub use adjust::Adjustment;
pub use agent::{AgentState, Report, Standing};
pub use budget::Balance;
pub(crate) use events::Charge;
pub use events::{Admitted, Outcome};
pub use rates::Counter;
pub use trust::{MAX_SCORE, T3, repeat_weight, tier};

const MAX_AGENTS: usize = 10_000;
/// For each tag.
const MAX_TAGGED: usize = 256;

/// Who makes a call, and when.
#[derive(Debug, Clone, Copy)]
pub struct Occasion<'a> {
    /// The agent's name. What follows a [`Occasion::TAG`] keeps its state apart from that of its
    /// namesakes, and is no part of the name that rules see.
    pub agent: &'a str,
    /// Its session.
    pub session: &'a str,
    /// The time, in the host's zone.
    pub now: &'a ZonedDateTime,
}

impl<'a> Occasion<'a> {
    /// See [`Occasion::agent`].
    pub const TAG: &'static str = "@uid-";

    pub(crate) fn name(&self) -> &'a str {
        Self::name_of(self.agent)
    }

    /// An agent's name without its tag.
    pub fn name_of(agent: &str) -> &str {
        agent.rsplit_once(Self::TAG).map_or(agent, |(name, _)| name)
    }

    /// Nothing for an agent of a session; whoever sends hooks from outside one shares no counter.
    pub(crate) fn tag(&self) -> &'a str {
        &self.agent[self.name().len()..]
    }

    /// The name under which a counter of this user's own rules is kept, apart from all others.
    pub(crate) fn own_counter(&self, key: &str) -> String {
        format!("{}{}\n{key}", crate::USER_PREFIX, self.tag())
    }

    pub(crate) fn millisecond(&self) -> i64 {
        self.now.timestamp().as_millisecond()
    }
}

/// A step of an agent's standing, with its cause.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Change {
    /// The agent.
    pub agent: String,
    /// One word for the cause.
    pub event: &'static str,
    /// The cause in full.
    pub reason: String,
    /// Where it stood.
    pub before: Standing,
    /// Where it stands.
    pub after: Standing,
}

/// A piece of state to store. Applied in order, they give the state back.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Update {
    /// An agent's whole state.
    Agent(String, Box<AgentState>),
    /// An agent of which nothing is kept any more.
    Forgotten(String),
    /// More times for a counter.
    Counted(String, Rate, Vec<i64>),
    /// A session's tokens so far; none once it has ended.
    Tokens(String, u64),
}

/// Everything that a verdict can depend on besides the policy, the call and the time.
#[derive(Debug, Clone, Default)]
pub struct History {
    agents: BTreeMap<String, AgentState>,
    counters: BTreeMap<String, Counter>,
    tokens: BTreeMap<String, u64>,
    updates: Vec<Update>,
    changes: Vec<Change>,
}

/// The earlier name of [`History`].
pub type State = History;

/// One agent's state under one policy, at one moment.
pub(crate) struct View<'a> {
    agent: &'a AgentState,
    pub terms: Terms,
    pub standing: Standing,
    now: i64,
}

impl View<'_> {
    pub fn balance(&self) -> Option<Balance> {
        self.agent.balance(&self.terms, self.now)
    }

    pub fn breaker_wait(&self, tool: &str) -> Option<Period> {
        let terms = self.terms.breaker.filter(|_| !self.agent.breakers.is_empty())?;
        self.agent.breakers.get(&tool.to_ascii_lowercase())?.wait(&terms, self.now)
    }

    pub fn approvals(&self, kind: &str) -> u64 {
        self.agent.ramp.get(kind).copied().unwrap_or(0)
    }
}

impl History {
    pub(crate) fn view(&self, policy: &Policy, at: Occasion<'_>) -> View<'_> {
        static NEWCOMER: std::sync::LazyLock<AgentState> =
            std::sync::LazyLock::new(Default::default);
        let agent = self.agents.get(&at.agent.to_ascii_lowercase()).unwrap_or(&NEWCOMER);
        let (terms, now) = (policy.terms(at.name()), at.millisecond());
        View { agent, terms, standing: agent.standing(&terms, now), now }
    }

    /// Where an agent stands under a policy.
    pub fn standing(&self, policy: &Policy, at: Occasion<'_>) -> Standing {
        self.view(policy, at).standing
    }

    pub(crate) fn standing_under(&self, terms: Terms, at: Occasion<'_>) -> Standing {
        let agent = self.agents.get(&at.agent.to_ascii_lowercase());
        agent.unwrap_or(&AgentState::default()).standing(&terms, at.millisecond())
    }

    /// What a session of these agents could be judged by. A plain user's holds nobody else's.
    pub fn known_of(&self, agents: &[String]) -> Vec<Update> {
        let named = |name: &str| Some((name.to_owned(), self.agents.get(name)?.clone().into()));
        let states = agents.iter().filter_map(|name| named(&name.to_ascii_lowercase()));
        let tag = agents.first().map_or("", |name| &name[Occasion::name_of(name).len()..]);
        // A counter's name has a line for who shares it. That of a user's own rule starts with one more.
        let is_theirs =
            |key: &str| key.split('\n').step_by(2).take(2).any(|who| who.ends_with(tag));
        let counters = self.counters.iter().filter(|(key, _)| is_theirs(key));
        let counted = |(key, counter): (&String, &Counter)| {
            Update::Counted(key.clone(), counter.rate, counter.times.clone().into())
        };
        states
            .map(|(name, state)| Update::Agent(name, state))
            .chain(counters.map(counted))
            .collect()
    }

    pub(crate) fn rate_wait(&self, key: &str, rate: Rate, now: i64) -> Option<Period> {
        let never = (rate.max_count == 0).then_some(Period::LONGEST);
        never.or_else(|| self.counters.get(key)?.wait(rate, now))
    }

    pub(crate) fn tokens(&self, session: &str) -> u64 {
        self.tokens.get(session).copied().unwrap_or(0)
    }

    /// All that a user's own rules can ask about on this occasion, and nothing of anyone else's.
    pub fn excerpt(&self, at: Occasion<'_>) -> Vec<Update> {
        let (name, prefix) = (at.agent.to_ascii_lowercase(), at.own_counter(""));
        let agent = self.agents.get(&name).map(|agent| Update::Agent(name, agent.clone().into()));
        let counters = self.counters.range(prefix.clone()..).map_while(|(key, counter)| {
            let key = key.strip_prefix(&prefix)?.to_owned();
            Some(Update::Counted(key, counter.rate, counter.times.clone().into()))
        });
        let tokens = Update::Tokens(at.session.to_owned(), self.tokens(at.session));
        agent.into_iter().chain(counters).chain([tokens]).collect()
    }

    /// Every agent that anything is kept of.
    pub fn reports(&self, now: Timestamp) -> Vec<Report> {
        self.agents.iter().map(|(name, agent)| agent.report(name, now.as_millisecond())).collect()
    }

    /// What has to be stored since this was last asked.
    pub fn take_updates(&mut self) -> Vec<Update> {
        std::mem::take(&mut self.updates)
    }

    /// What has to be recorded since this was last asked.
    pub fn take_changes(&mut self) -> Vec<Change> {
        std::mem::take(&mut self.changes)
    }

    /// Takes a stored update back in.
    pub fn apply(&mut self, update: Update) {
        match update {
            Update::Agent(name, agent) => drop(self.agents.insert(name, *agent)),
            Update::Forgotten(name) => drop(self.agents.remove(&name)),
            Update::Counted(key, rate, times) => {
                let counter = self.counters.entry(key).or_insert_with(|| Counter::new(rate));
                times.into_iter().for_each(|time| counter.add(rate, time));
            }
            Update::Tokens(session, 0) => drop(self.tokens.remove(&session)),
            Update::Tokens(session, count) => drop(self.tokens.insert(session, count)),
        }
    }

    fn update(&mut self, update: Update) {
        self.updates.push(update.clone());
        self.apply(update);
    }

    /// Forgets what has expired, and gives the fewest updates that make up the rest.
    pub fn snapshot(&mut self, now: Timestamp) -> Vec<Update> {
        self.counters.retain(|_, counter| {
            counter.expire(now.as_millisecond());
            !counter.times.is_empty()
        });
        let agents = self.agents.iter().map(|(n, a)| Update::Agent(n.clone(), Box::new(a.clone())));
        let counters = self.counters.iter().map(|(key, counter)| {
            Update::Counted(key.clone(), counter.rate, counter.times.clone().into())
        });
        let tokens = self.tokens.iter().map(|(id, count)| Update::Tokens(id.clone(), *count));
        agents.chain(counters).chain(tokens).collect()
    }

    /// Changes one agent, after writing down what time and `terms` have done to it. `work` gives
    /// the cause of what it did.
    fn change(
        &mut self,
        name: &str,
        terms: Option<Terms>,
        now: i64,
        work: impl FnOnce(&mut AgentState) -> (&'static str, String),
    ) {
        let name = name.to_ascii_lowercase();
        let known = self.agents.get(&name);
        let newcomer = || AgentState { terms: terms.unwrap_or_default(), ..AgentState::default() };
        let mut agent = known.cloned().unwrap_or_else(newcomer);
        let mut before = agent.last_standing();
        let mut note = |agent: &AgentState, (event, reason): (&'static str, String)| {
            let after = agent.last_standing();
            if after != before || event == "set" {
                self.changes.push(Change { agent: name.clone(), event, reason, before, after });
            }
            before = after;
        };
        agent.age(now);
        note(&agent, ("decay", "time has passed without a gain".to_owned()));
        agent.terms = terms.unwrap_or(agent.terms);
        agent.age(now);
        note(&agent, ("policy", "it works under other settings".to_owned()));
        let cause = work(&mut agent);
        note(&agent, cause);
        if known.map_or(agent != AgentState::default(), |known| *known != agent) {
            if known.is_none() {
                self.make_room_for(&name);
            }
            self.update(Update::Agent(name, Box::new(agent)));
        }
    }

    /// A gateway can make names up without end. The agent that goes is the one that has least
    /// against it, and never one that an operator has placed.
    fn make_room_for(&mut self, name: &str) {
        let tag = |name| str::strip_prefix(name, Occasion::name_of(name));
        let peers = self.agents.iter().filter(|(other, _)| tag(other) == tag(name));
        if peers.clone().count() >= if tag(name) == Some("") { MAX_AGENTS } else { MAX_TAGGED } {
            let unplaced = peers.filter(|(_, agent)| agent.ring.is_none() && agent.role.is_none());
            let trust = |agent: &AgentState| agent.last_standing().trust;
            let best = unplaced.max_by(|(_, one), (_, other)| trust(one).total_cmp(&trust(other)));
            if let Some(gone) = best.map(|(name, _)| name.clone()) {
                self.update(Update::Forgotten(gone));
            }
        }
    }
}
