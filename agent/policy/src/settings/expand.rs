//! The restrictions that settings stand for.

use super::schemas::SchemaMode;
use super::{Mode, ScanAction, Settings};
use crate::condition::Conditions;
use crate::facts::{Risk, SchemaFit};
use crate::preset::{Preset, RINGS, ROLES};
use crate::rule::{Decision, Match, Rule};
use crate::source::{Error, Fields, Node};

pub(crate) struct Expansion<'a> {
    pub origin: &'a str,
    pub rules: Vec<Rule>,
}

impl From<Conditions> for Match {
    fn from(when: Conditions) -> Self {
        Self { when, ..Self::default() }
    }
}

pub(super) fn budget_reason() -> &'static str {
    "This agent's budget cannot pay for the call. It recharges with time, or by `bailiff trust set`."
}

pub(super) fn tokens_reason(tokens: u64) -> String {
    format!("This session has used its {tokens} tokens. Sum up and stop.")
}

impl Expansion<'_> {
    pub fn add(&mut self, at: &Node, id: &str, decision: Decision, reason: &str, criteria: Match) {
        self.rules.push(Rule {
            priority: 0,
            reason: Some(reason.to_owned()),
            restrict: true,
            criteria,
            line: at.line(),
            ..Rule::plain(id, decision, self.origin)
        });
    }

    fn add_builtin(&mut self, file: Preset) -> Result<(), Error> {
        self.rules.extend(file.built_in_rules()?);
        Ok(())
    }

    /// All but the entries of `agents`, which add their own.
    pub fn add_settings(&mut self, settings: &Settings, fields: &Fields<'_>) -> Result<(), Error> {
        let none = Conditions::default;
        let mut add = |key, id, decision, reason: &str, when: Conditions| {
            if let Some(at) = fields.get(key) {
                self.add(at, id, decision, reason, when.into());
            }
        };
        let reason = "The call holds a secret. Refer to it by a variable or a file instead.";
        let when = Conditions { secrets: Some(true), ..none() };
        match settings.scanner.as_ref().map(|scanner| scanner.action) {
            Some(ScanAction::Block) => add("scanner", "scanner", Decision::Deny, reason, when),
            Some(ScanAction::Flag) => add("scanner", "scanner", Decision::Warn, reason, when),
            _ => {}
        }
        let unfit = match settings.schemas.as_ref().map(|schemas| schemas.mode) {
            Some(SchemaMode::Optional) => Some(vec![SchemaFit::Invalid]),
            Some(SchemaMode::Required) => Some(vec![SchemaFit::Invalid, SchemaFit::Missing]),
            _ => None,
        };
        if unfit.is_some() {
            let reason = "Parameters must fit the policy's schema for the tool.";
            add(
                "schemas",
                "schema",
                Decision::Deny,
                reason,
                Conditions { schema: unfit, ..none() },
            );
        }
        if settings.circuit_breaker.is_some() {
            let reason = "This tool has failed too often in a row. Find the cause first.";
            let when = Conditions { breaker_open: true, ..none() };
            add("circuitBreaker", "circuit-breaker", Decision::Deny, reason, when);
        }
        if let Some(tokens) = settings.resource_limits.and_then(|limits| limits.tokens) {
            let when = Conditions { tokens_over: Some(tokens), ..none() };
            add("resource_limits", "tokens", Decision::Deny, &tokens_reason(tokens), when);
        }
        if let Some(budget) = &settings.budget {
            let when = Conditions { budget_empty: true, ..none() };
            add("budget", "budget", budget.when_empty, budget_reason(), when);
        }
        let gate = match fields.read("mode", |mode| mode.keyword(Mode::NAMES))? {
            Some(Mode::GateWrites) => Some(("gate-writes", Risk::High)),
            Some(Mode::GateAll) => Some(("gate-all", Risk::Medium)),
            _ => None,
        };
        if let Some((id, least)) = gate {
            let levels =
                Risk::NAMES.iter().map(|(_, level)| *level).filter(|level| *level >= least);
            let reason = format!("Calls of {least} risk and above need a person's approval.");
            let when = Conditions { risk: Some(levels.collect()), ..none() };
            add("mode", id, Decision::Ask, &reason, when);
        }
        if settings.rings.is_some() || settings.agents.iter().any(|agent| agent.ring.is_some()) {
            self.add_builtin(RINGS)?;
        }
        if settings.roles.is_some() || settings.agents.iter().any(|agent| agent.role.is_some()) {
            self.add_builtin(ROLES)?;
        }
        Ok(())
    }
}
