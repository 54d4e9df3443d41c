//! The quick half of judging a call: the time and the state pick among its candidate rules.

use std::collections::BTreeMap;

use serde::Serialize;

use super::claims::Weight;
use super::examine::{Examined, Part};
use super::{Verdict, granting};
use crate::compiled::{Compiled, Slot};
use crate::condition::{Per, Rate, Unmet, first_unmet};
use crate::facts::Risk;
use crate::rule::{Decision, Rule};
use crate::state::{Occasion, State, View};
use crate::units::Period;

/// A rule whose patterns match a call, and what became of it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct Step {
    /// Its id.
    pub rule: String,
    /// What it says.
    pub decision: Decision,
    /// The first of its conditions that does not hold.
    pub unmet: Option<&'static str>,
}

/// The conditions of one call's candidates, weighed.
#[derive(Default)]
struct Weighed {
    /// The slots that do not apply after all.
    unmet: BTreeMap<usize, &'static str>,
    /// How long the slots that are about a rate or a breaker will go on applying.
    waits: BTreeMap<usize, Period>,
    counters: Vec<(String, Rate)>,
}

impl Compiled {
    /// Gives each part of a call its first matching rule and every matching restriction, and the
    /// call the gravest of them. `examined` must come from this policy.
    pub fn decide(&self, examined: &Examined, at: Occasion<'_>, state: &State) -> Verdict {
        let view = state.view(self.policy(), at);
        let weighed = self.weigh(examined, at, state, &view);
        let mut verdict = examined.verdict.clone();
        let matching = |part: &'_ Part, restrict: bool| -> Vec<usize> {
            let holds = |index: &usize| {
                let rule = &self.slots[*index].rule;
                rule.restrict == restrict && !rule.trial && !weighed.unmet.contains_key(index)
            };
            let all = part.candidates.iter().copied().filter(holds);
            let last = all.clone().position(|index| !restrict && !part.marks.is_loose(index));
            all.take(last.map_or(usize::MAX, |last| last + 1)).collect()
        };
        let pairs = |restrict| {
            let parts = examined.parts.iter();
            parts.flat_map(move |part| matching(part, restrict).into_iter().map(move |i| (part, i)))
        };
        let mut decided: Vec<_> = pairs(false).collect();
        let rules = |loose: bool| {
            let pairs = decided.iter().filter(move |(part, i)| part.marks.is_loose(*i) == loose);
            pairs.map(|(part, index)| (&part.claim, &self.slots[*index].rule))
        };
        verdict.grant = granting::of(verdict.target.as_deref().unwrap_or_default(), rules(false))
            .or_else(|| rules(true).find_map(|(_, rule)| granting::of_loose_match(rule)));
        decided.retain(|(part, index)| {
            let slot = &self.slots[*index];
            !verdict
                .grant
                .as_ref()
                .is_some_and(|g| self.is_granted(g, &part.claim, &part.marks, slot))
        });
        // Of equals the first decides, so a rule goes before a restriction.
        decided.extend(pairs(true));
        let gravity = |s: &Slot| (s.enforced && s.rule.decision.blocks(), s.rule.decision);
        let (mut worst, mut may_ramp) = (None::<(&Part, usize)>, verdict.grant.is_none());
        for (part, index) in decided {
            let slot = &self.slots[index];
            if slot.rule.decision == Decision::Ask && !verdict.asks.contains(&slot.rule.id) {
                verdict.asks.push(slot.rule.id.clone());
                may_ramp &= !slot.rule.criteria.when.is_quota();
            }
            let is_whole_match = part.claim.weight == Weight::Full && !part.marks.is_loose(index);
            let counts = is_whole_match || slot.rule.decision != Decision::Allow;
            if counts && worst.is_none_or(|(_, other)| gravity(slot) > gravity(&self.slots[other]))
            {
                worst = Some((part, index));
            }
        }
        if let Some((part, index)) = worst {
            let slot = &self.slots[index];
            let info = slot.rule.info();
            (verdict.decision, verdict.enforced) = (slot.rule.decision, slot.enforced);
            (verdict.rule, verdict.reason) = (info.id, info.reason);
            verdict.matched = part.claim.shown();
            verdict.opens = self.openings(&verdict.tool, &part.claim, slot, &matching(part, true));
            verdict.charge.over_quota = slot.rule.criteria.when.is_quota();
            let details = details(&slot.rule, &verdict, weighed.waits.get(&index));
            verdict.reason.extend(details.iter().flat_map(|detail| [" ", detail]));
            if part.marks.exhausted.contains(&index)
                || examined.conditions.get(&index).is_some_and(|checked| checked.exhausted)
            {
                verdict.reason.push_str(" (Its regex ran out of steps, which counts as a match.)");
            }
        }
        verdict.charge.counters = weighed.counters;
        if verdict.decision == Decision::Ask {
            climb_ramp(&mut verdict, may_ramp, &view);
            verdict.asks.extend(self.awaiting_approval().map(str::to_owned));
        }
        let tried = examined.parts.iter().filter_map(|part| {
            let last = matching(part, false).pop().unwrap_or(usize::MAX);
            let mut first =
                part.candidates.iter().filter(|i| **i < last && !weighed.unmet.contains_key(i));
            Some((part, &self.slots[*first.find(|index| self.slots[**index].rule.trial)?].rule))
        });
        if let Some((part, rule)) = tried.max_by_key(|(_, rule)| rule.decision) {
            show_trial(&mut verdict, part, rule);
        }
        let here = |(own, call): (&Self, _)| own.decide_own(call, at, &state.excerpt(at));
        if let Some(own) =
            examined.own_verdict.clone().or_else(|| self.with_own(examined).map(here))
        {
            verdict.tighten(own, at);
        }
        verdict
    }

    /// The rules whose patterns match a call, in the order that they are tried.
    pub fn explain(&self, examined: &Examined, at: Occasion<'_>, state: &State) -> Vec<Step> {
        let weighed = self.weigh(examined, at, state, &state.view(self.policy(), at));
        let mut slots: Vec<_> = examined.parts.iter().flat_map(|part| &part.candidates).collect();
        slots.sort();
        slots.dedup();
        let step = |index: &usize| {
            let (slot, unmet) = (&self.slots[*index], weighed.unmet.get(index).copied());
            let step = Step { rule: slot.rule.id.clone(), decision: slot.rule.decision, unmet };
            (unmet.is_none() || !slot.is_standby).then_some(step)
        };
        slots.into_iter().filter_map(step).collect()
    }

    fn weigh(&self, call: &Examined, at: Occasion<'_>, state: &State, view: &View<'_>) -> Weighed {
        let (mut weighed, verdict) = (Weighed::default(), &call.verdict);
        for (&index, checked) in &call.conditions {
            let rule = &self.slots[index].rule;
            let when = &rule.criteria.when;
            let mut reached = |wait: Option<Period>| {
                weighed.waits.extend(wait.map(|wait| (index, wait)));
                wait.is_some()
            };
            let cannot_pay = || view.balance().is_some_and(|b| b.free < verdict.charge.cost);
            let mut unmet: Unmet = when.unmet_by_standing(&view.standing, at.now).or(checked.unmet);
            if unmet.is_none() && when.is_quota() {
                unmet = first_unmet([
                    ("budgetEmpty", !when.budget_empty || cannot_pay()),
                    (
                        "breakerOpen",
                        !when.breaker_open || reached(view.breaker_wait(&verdict.tool)),
                    ),
                    ("tokensOver", when.tokens_over.is_none_or(|n| state.tokens(at.session) >= n)),
                ]);
            }
            if let (None, Some(rate)) = (unmet, when.rate_limit) {
                let key = counter(rule, rate, verdict, at);
                let wait = state.rate_wait(&key, rate, at.millisecond());
                unmet = (!reached(wait)).then_some("rateLimit");
                weighed.counters.push((key, rate));
            }
            weighed.unmet.extend(unmet.map(|field| (index, field)));
        }
        weighed
    }
}

/// A call has one record. It names the rule on trial if that is graver and the call goes ahead.
fn show_trial(verdict: &mut Verdict, part: &Part, rule: &Rule) {
    if verdict.blocks() || verdict.auto_approved || rule.decision < verdict.decision {
        verdict.trial = Some((rule.id.clone(), rule.decision));
        return;
    }
    (verdict.decision, verdict.enforced) = (rule.decision, false);
    (verdict.rule, verdict.reason) = (rule.id.clone(), rule.info().reason);
    verdict.matched = part.claim.shown();
}

/// The name of the counter that a call falls under.
fn counter(rule: &Rule, rate: Rate, call: &Verdict, at: Occasion<'_>) -> String {
    let m = &rule.criteria;
    let usual = if m.when.agents.is_some() { Per::Agent } else { Per::Host };
    let who = match rate.per.unwrap_or(usual) {
        Per::Host => at.tag(),
        Per::Agent => at.agent,
        Per::Session => at.session,
    };
    let what = match (&m.tools, &m.categories) {
        (Some(_), _) => call.tool.clone(),
        (_, Some(listed)) => {
            let own = call.categories.iter().rfind(|category| listed.contains(category));
            own.map(ToString::to_string).unwrap_or_default()
        }
        _ => String::new(),
    };
    // With the window, so that two policies that share an id do not expire each other's calls.
    [&*rule.id, &rate.window.to_string(), &who.to_lowercase(), &what.to_lowercase()].join("\n")
}

/// The facts that a rule matched on, in words.
fn details(rule: &Rule, call: &Verdict, wait: Option<&Period>) -> Vec<String> {
    let (when, facts, mut details) = (&rule.criteria.when, &call.facts, Vec::new());
    if rule.decision == Decision::Allow {
        return details;
    }
    details.extend(when.rate_limit.map(|rate| format!("The limit is {rate}.")));
    let wait = wait.filter(|wait| rule.decision.blocks() && **wait < Period::LONGEST);
    details.extend(wait.map(|wait| format!("Try again in {} s.", (wait.0 + 999) / 1000)));
    if when.risk.is_some() {
        details.push(format!("Its risk is {} ({}).", facts.risk, facts.risk_reasons.join("; ")));
    }
    details.extend(when.intents.as_ref().map(|_| format!("Its intent is {}.", facts.intent)));
    if when.secrets == Some(true) {
        let places: Vec<_> = facts.secrets.iter().take(3).map(ToString::to_string).collect();
        details.push(format!("Found: {}.", places.join(", ")));
    }
    if when.schema.is_some() {
        let fault = facts.schema_fault.as_ref().map(|fault| format!("The fault: {fault}."));
        details.push(fault.unwrap_or_else(|| format!("The schema is {}.", facts.schema)));
    }
    details
}

/// Names the kind of a call that is asked about, and approves it if enough of its kind have been.
fn climb_ramp(verdict: &mut Verdict, may_ramp: bool, view: &View<'_>) {
    let facts = &verdict.facts;
    let may_ramp = may_ramp && facts.risk != Risk::Critical && facts.secrets.is_empty();
    let Some(subject) = verdict.charge.subject.as_ref().filter(|_| may_ramp) else { return };
    let (tool, risk, intent) = (&verdict.tool, facts.risk, facts.intent.label.name());
    let kind = format!("{tool} {subject} ({risk}, {intent}, {})", verdict.asks.join(", "));
    let kind = crate::redact(&kind).into_owned();
    let approvals = view.approvals(&kind);
    if view.terms.ramp.is_some_and(|needed| approvals >= needed) {
        (verdict.decision, verdict.auto_approved) = (Decision::Allow, true);
        verdict.reason = format!("Approved by itself: people have approved {approvals} like it.");
    }
    verdict.kind = Some(kind);
}
