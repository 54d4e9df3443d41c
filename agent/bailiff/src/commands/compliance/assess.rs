//! The report, as it is written in JSON.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use super::controls::{self, Control, Strength};
use super::gather::{Period, Session, Tally, Totals};
use super::risks::{About, FRAMEWORK, RISKS, Risk};

#[derive(Serialize)]
pub struct Report {
    pub version: u32,
    pub framework: &'static str,
    pub scope: Scope,
    pub ledger: Integrity,
    pub sessions: usize,
    pub totals: Totals,
    pub self_protection: Tally,
    pub policies: Vec<PolicyUse>,
    pub risks: Vec<Assessment>,
}

#[derive(Default, Serialize)]
pub struct Scope {
    pub since: Option<String>,
    pub until: Option<String>,
    pub session: Option<String>,
    pub agent: Option<String>,
}

#[derive(Default, Serialize)]
pub struct Integrity {
    pub intact: bool,
    pub damage: Option<String>,
    pub signer: String,
    pub notices: Vec<String>,
}

#[derive(Serialize)]
pub struct PolicyUse {
    pub hash: String,
    /// `None` if its rules are no longer stored. Its sessions then count as uncovered.
    pub origin: Option<String>,
    pub enforce: Option<bool>,
    pub sessions: usize,
}

#[derive(Serialize)]
pub struct Assessment {
    #[serde(flatten)]
    pub about: &'static About,
    pub status: Strength,
    /// Those in which some rule was enforced throughout.
    pub sessions_enforced: usize,
    pub rules: Vec<RuleUse>,
}

#[derive(Serialize)]
pub struct RuleUse {
    pub id: String,
    pub decision: String,
    pub status: Strength,
    pub policies: BTreeSet<String>,
    pub sessions: usize,
    #[serde(flatten)]
    pub evidence: Tally,
}

type Rules = BTreeMap<(String, String, Strength), RuleUse>;

pub fn report(period: &Period, scope: Scope, ledger: Integrity) -> Report {
    let mut found = RISKS.each_ref().map(|_| (Rules::new(), Vec::new()));
    for session in period.sessions.values() {
        let of = |hash: &String| {
            period.policies.get(hash)?.as_ref().map(|(_, policy)| controls::of(policy, session))
        };
        let held: Vec<_> =
            session.tallies.keys().map(|hash| (hash, of(hash).unwrap_or_default())).collect();
        for (about, (rules, strengths)) in RISKS.iter().zip(&mut found) {
            strengths.push(weigh(about.risk, session, &held, rules));
        }
    }
    let risks = RISKS.iter().zip(found).map(|(about, (rules, strengths))| Assessment {
        about,
        sessions_enforced: strengths.iter().filter(|one| **one == Strength::Enforced).count(),
        status: overall(strengths.into_iter()),
        rules: rules.into_values().collect(),
    });
    let policies = period.policies.iter().map(|(hash, stored)| PolicyUse {
        hash: hash.clone(),
        origin: stored.as_ref().map(|(origin, _)| origin.clone()),
        enforce: stored.as_ref().and_then(|(_, policy)| policy["enforce"].as_bool()),
        sessions: period
            .sessions
            .values()
            .filter(|session| session.tallies.contains_key(hash))
            .count(),
    });
    Report {
        version: 1,
        framework: FRAMEWORK,
        scope,
        ledger,
        sessions: period.sessions.len(),
        totals: period.totals.clone(),
        self_protection: period.self_protection.clone(),
        policies: policies.collect(),
        risks: risks.collect(),
    }
}

/// How one session stood against `risk`. Its rules and their evidence go into `rules`.
fn weigh(
    risk: Risk,
    session: &Session,
    held: &[(&String, Vec<Control>)],
    rules: &mut Rules,
) -> Strength {
    let mut counted = BTreeSet::new();
    overall(held.iter().map(|(hash, controls)| {
        let mut strongest = Strength::Uncovered;
        for Control { id, decision, strength, .. } in
            controls.iter().filter(|control| control.risks.contains(&risk))
        {
            let tally = session.tallies.get(*hash).and_then(|tallies| tallies.get(id));
            // A rule that fired did bind, if only for a while: trust can move an agent's ring.
            let status = match tally.filter(|_| *strength == Strength::Uncovered) {
                Some(tally) if tally.blocked + tally.asked > 0 => Strength::Partial,
                Some(_) => Strength::RecordedOnly,
                None if *strength == Strength::Uncovered => continue,
                None => *strength,
            };
            let key = (id.clone(), decision.clone(), status);
            let rule = rules.entry(key.clone()).or_insert_with(|| RuleUse {
                id: id.clone(),
                decision: decision.clone(),
                status,
                policies: BTreeSet::new(),
                sessions: 0,
                evidence: Tally::default(),
            });
            rule.policies.insert((*hash).clone());
            rule.sessions += usize::from(counted.insert(key));
            tally.into_iter().for_each(|tally| rule.evidence.add(tally));
            strongest = strongest.max(status);
        }
        strongest
    }))
}

/// Only what held everywhere is called enforced.
fn overall(strengths: impl Iterator<Item = Strength>) -> Strength {
    let either = |one: Strength, other: Strength| match one.max(other) {
        Strength::Enforced if one != other => Strength::Partial,
        stronger => stronger,
    };
    strengths.reduce(either).unwrap_or(Strength::Uncovered)
}
