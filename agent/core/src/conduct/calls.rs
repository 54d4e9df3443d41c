//! Decides tool calls by their agents' state, and follows them until they end.

use std::time::{Duration, Instant};

use bailiff_policy::{
    Admitted, Compiled, Decision, Examined, Occasion, Outcome, Policy, ScanAction, Verdict,
};
use bailiff_record::{Alert, Record};
use jiff::{Timestamp, ZonedDateTime};

use crate::engine::Engine;
use bailiff_approvals::Asker;
use bailiff_protocol::HookEvent;
use bailiff_terminal::clip;

const MAX_IN_FLIGHT: usize = 4096;
/// A call whose result has not come by then is taken to have run.
const FLIGHT_TIME: Duration = Duration::from_secs(3600);
/// The runtimes whose events name an agent in its own right, not a helper of the session's.
const GATEWAYS: [&str; 2] = ["openclaw", "generic"];

/// An agent that a call is held against, with what the policy says of the call for it.
pub struct Actor {
    pub name: String,
    pub verdict: Verdict,
}

/// What names one call.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Key {
    pub session: String,
    pub conversation: Option<String>,
    pub id: String,
}

pub(super) struct Flight {
    key: Key,
    tool: String,
    admitted: Vec<Admitted>,
    /// It was announced from inside another call, which could report any result that it likes.
    is_nested: bool,
    since: Instant,
}

impl Actor {
    /// The session's agent, a gateway's own agent, or both: neither name lifts the other's limits.
    pub fn names(
        policy: &Policy,
        asker: &Asker,
        event: &HookEvent,
        is_governed: bool,
        is_nested: bool,
    ) -> Vec<String> {
        let is_gateway = GATEWAYS.contains(&&*event.runtime) && !is_nested;
        let own = event.agent.as_ref().filter(|own| is_gateway && !own.is_empty());
        let own = own.filter(|own| !own.eq_ignore_ascii_case(&asker.agent));
        let is_only_host = asker.agent == event.runtime && !policy.names_agent(&asker.agent);
        let names = own.into_iter().chain((own.is_none() || !is_only_host).then_some(&asker.agent));
        if policy.user.is_some() {
            return policy.held_as(&names.map(String::as_str).collect::<Vec<_>>());
        }
        // Any user can send hooks from outside a session, and must not spend a governed agent's trust.
        let tag =
            if is_governed { String::new() } else { format!("{}{}", Occasion::TAG, asker.uid) };
        names.map(|name| format!("{}{tag}", name.replace(Occasion::TAG, "@"))).collect()
    }
}

impl Engine {
    /// Gives the gravest verdict too. Nothing may wait between this and [`Engine::conclude_call`]
    /// but a call that needs a person: that is how calls made in parallel are all counted.
    pub fn decide_call(
        &self,
        compiled: &Compiled,
        session: &str,
        examined: Vec<(Examined, String)>,
    ) -> Option<(Verdict, Vec<Actor>)> {
        let (now, mut actors) = (ZonedDateTime::now(), Vec::<Actor>::new());
        for (examined, name) in examined {
            let at = Occasion { agent: &name, session, now: &now };
            let mut verdict = compiled.decide(&examined, at, &self.conduct.state);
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
    pub fn conclude_call(
        &mut self,
        policy: &Policy,
        key: Key,
        actors: &[Actor],
        goes_ahead: bool,
        is_nested: bool,
    ) {
        self.end_flights(|flight| flight.key == key, Outcome::Unknown);
        let (now, state, mut admitted) =
            (ZonedDateTime::now(), &mut self.conduct.state, Vec::new());
        for Actor { name, verdict } in actors {
            let at = Occasion { agent: name, session: &key.session, now: &now };
            if goes_ahead {
                admitted.push(state.admit(policy, at, verdict));
            } else if verdict.blocks() && verdict.decision == Decision::Deny {
                state.refused(policy, at, verdict);
            } else {
                state.meet(policy, at);
            }
        }
        self.commit_conduct(Some(&key.session), Some(&key.id));
        if let Some(actor) = actors.first() {
            self.alert_of_call(policy, &key, &actor.verdict);
            let (tool, since) = (actor.verdict.tool.clone(), Instant::now());
            let flight = Flight { key, tool, admitted, is_nested, since };
            self.conduct.in_flight.extend(goes_ahead.then_some(flight));
        }
    }

    fn alert_of_call(&mut self, policy: &Policy, key: &Key, verdict: &Verdict) {
        let (facts, tool) = (&verdict.facts, clip(&verdict.tool, 100));
        let target =
            verdict.target.as_deref().map(|text| clip(&policy.redact(&clip(text, 8192)), 4096));
        let said = clip(target.as_deref().unwrap_or_default(), 300);
        let files = facts.alerts.iter().map(|alert| {
            let (name, deed) = super::effects::describe(*alert);
            (name, format!("a call to {tool} {deed}: {said}"))
        });
        let is_loud = policy.scanner().is_some_and(|(_, action)| action != ScanAction::Log);
        let secret = facts.secrets.first().filter(|_| is_loud);
        let secret = secret
            .map(|found| ("secret_in_call", format!("a call to {tool} holds a secret: {found}")));
        for (name, message) in files.chain(secret) {
            let alert = Alert {
                layer: Some("hook".into()),
                tool: Some(tool.to_string()),
                blocked: Some(verdict.blocks()),
                ..Alert::new(name, message)
            };
            self.alert(Record {
                call_id: Some(key.id.clone()),
                target: target.clone(),
                ..Record::of_session(&key.session, alert)
            });
        }
    }

    /// A runtime has reported the end of a call. Without an id, it is the oldest of its `tool`.
    pub fn end_call(&mut self, key: &Key, tool: &str, outcome: Outcome) {
        let is_it = |flight: &&Flight| {
            let own = &flight.key;
            (&own.session, &own.conversation) == (&key.session, &key.conversation)
                && if key.id.is_empty() { flight.tool == tool } else { own.id == key.id }
        };
        if let Some(key) = self.conduct.in_flight.iter().find(is_it).map(|found| found.key.clone())
        {
            self.end_flights(|flight| flight.key == key, outcome);
        }
    }

    /// Tokens are counted only for a live session, which takes its count with it when it ends.
    pub fn count_tokens(&mut self, number: Option<u32>, tokens: Option<u64>) {
        if let (Some(session), Some(tokens)) = (number.and_then(|n| self.sessions.get(&n)), tokens)
            && session.compiled.policy().counts_tokens()
        {
            self.conduct.state.add_tokens(&session.saved.id, tokens);
            self.commit_conduct(None, None);
        }
    }

    pub fn end_calls_of(&mut self, session: &str) {
        self.end_flights(|flight| flight.key.session == session, Outcome::Unknown);
        self.conduct.state.forget_session(session);
        self.commit_conduct(None, None);
    }

    pub(super) fn expire_flights(&mut self) {
        while let Some(oldest) = self.conduct.in_flight.front()
            && (oldest.since.elapsed() > FLIGHT_TIME
                || self.conduct.in_flight.len() > MAX_IN_FLIGHT)
        {
            let key = oldest.key.clone();
            self.end_flights(|flight| flight.key == key, Outcome::Unknown);
        }
    }

    fn end_flights(&mut self, is_over: impl Fn(&Flight) -> bool, outcome: Outcome) {
        while let Some(index) = self.conduct.in_flight.iter().position(&is_over)
            && let Some(Flight { key, admitted, is_nested, .. }) =
                self.conduct.in_flight.remove(index)
        {
            let outcome = if is_nested { Outcome::Unknown } else { outcome };
            let state = &mut self.conduct.state;
            admitted.iter().for_each(|call| state.settle(call, outcome, Timestamp::now()));
            self.commit_conduct(Some(&key.session), Some(&key.id));
        }
    }
}
