//! A policy's keys other than rules: how facts are found, and shorthand for restrictions.

mod agents;
mod by_tool;
mod environment;
mod expand;
mod ranks;
mod resources;
mod scanner;
mod schemas;
mod terms;

use std::borrow::Cow;
use std::collections::BTreeMap;

use bailiff_inspect::Scanner;
use serde::Serialize;

use crate::condition::{Rate, Regexes, fits_name};
use crate::facts::{Alert, Risk};
use crate::policy::Policy;
use crate::rule::{Rule, keywords};
use crate::source::{Error, Fields};
use agents::Agent;
use by_tool::ByTool;
pub use environment::{Environment, SecretVariables};
use expand::Expansion;
pub use ranks::{Operators, Ring, Role};
use ranks::{Rings, Roles};
pub use resources::Resources;
pub use scanner::ScanAction;
use scanner::Scanning;
use schemas::Schemas;
pub use terms::Terms;
pub(crate) use terms::{Allocation, Breakers, Budget, MAX_ATP, Trust};

keywords! {
    Mode {
        Audit = "audit",
        GateWrites = "gate-writes",
        GateAll = "gate-all",
    }
}

/// What is not set is not serialised, so that it has no part in a policy's hash.
#[derive(Debug, Clone, Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Settings {
    #[serde(skip_serializing_if = "Vec::is_empty")]
    agents: Vec<Agent>,
    #[serde(skip_serializing_if = "ByTool::is_empty")]
    pub risk_overrides: ByTool<Risk>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub risk_escalation: BTreeMap<Risk, Regexes>,
    #[serde(skip_serializing_if = "Option::is_none")]
    auto_approve_threshold: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub scanner: Option<Scanning>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub alerts: Option<Vec<Alert>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub schemas: Option<Schemas>,
    #[serde(skip_serializing_if = "Option::is_none")]
    resource_limits: Option<Resources>,
    #[serde(skip_serializing_if = "Option::is_none")]
    rings: Option<Rings>,
    #[serde(skip_serializing_if = "Option::is_none")]
    roles: Option<Roles>,
    #[serde(skip_serializing_if = "Option::is_none")]
    operators: Option<Operators>,
    #[serde(skip_serializing_if = "Option::is_none")]
    trust: Option<Trust>,
    #[serde(skip_serializing_if = "Option::is_none")]
    budget: Option<Budget>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub circuit_breaker: Option<Breakers>,
    #[serde(skip_serializing_if = "Option::is_none")]
    environment: Option<Environment>,
}

impl Settings {
    pub const KEYS: &[&str] = &[
        "agents",
        "mode",
        "risk_overrides",
        "risk_escalation",
        "auto_approve_threshold",
        "scanner",
        "alerts",
        "schemas",
        "resource_limits",
        "rings",
        "roles",
        "operators",
        "trust",
        "budget",
        "circuitBreaker",
        "environment",
    ];

    /// Gives the restrictions that they expand to as well. `rules` are the file's own.
    pub fn read(
        fields: &Fields<'_>,
        origin: &str,
        rules: &[Rule],
    ) -> Result<(Self, Vec<Rule>), Error> {
        let mut expansion = Expansion { origin, rules: Vec::new() };
        let entries = |key| fields.read(key, |map| map.entries(key)).map(Option::unwrap_or_default);
        let mut agents: Vec<Agent> = Vec::new();
        for (name, node) in entries("agents")? {
            let agent = Agent::read(name, node, &mut expansion)?;
            if agents.iter().any(|earlier| earlier.name == agent.name) {
                return Err(name.error(format!("the agent `{}` is given twice", agent.name)));
            }
            agents.push(agent);
        }
        agents.sort_by_key(|agent| agent.name.contains('*'));
        let escalations = entries("risk_escalation")?.iter();
        let overrides = fields.read("risk_overrides", |map| {
            ByTool::read(map, "risk_overrides", |level| level.keyword(Risk::NAMES))
        })?;
        let mut settings = Self {
            agents,
            risk_overrides: overrides.unwrap_or_default(),
            risk_escalation: escalations
                .map(|(level, list)| Ok((level.keyword(Risk::NAMES)?, Regexes::read(list)?)))
                .collect::<Result<_, Error>>()?,
            auto_approve_threshold: fields
                .read("auto_approve_threshold", |count| count.count(1, 1_000_000))?,
            scanner: fields.read("scanner", Scanning::read)?,
            alerts: fields.list("alerts", |alert| alert.keyword(Alert::NAMES))?,
            schemas: fields.read("schemas", Schemas::read)?,
            resource_limits: fields.read("resource_limits", Resources::read)?,
            rings: fields.read("rings", Rings::read)?,
            roles: fields.read("roles", Roles::read)?,
            operators: fields.read("operators", Operators::read)?,
            trust: fields.read("trust", Trust::read)?.flatten(),
            budget: fields.read("budget", Budget::read)?,
            circuit_breaker: fields.read("circuitBreaker", Breakers::read)?.flatten(),
            environment: fields.read("environment", Environment::read)?,
        };
        expansion.add_settings(&settings, fields)?;
        // A fact that a rule asks about is found without being asked for twice.
        let mut conditions = rules.iter().map(|rule| &rule.criteria.when);
        if conditions.clone().any(|when| when.secrets.is_some()) {
            settings.scanner.get_or_insert_with(|| Scanning::all(ScanAction::Log));
        }
        if conditions.any(|w| w.needs_trust()) || settings.rings.is_some_and(|r| r.needs_trust()) {
            settings.trust.get_or_insert_default();
        }
        Ok((settings, expansion.rules))
    }

    fn entries(&self, agent: &str) -> impl Iterator<Item = &Agent> + Clone {
        self.agents.iter().filter(move |entry| fits_name(&entry.name, agent))
    }

    pub fn budget(&self, agent: &str) -> Option<&Budget> {
        self.entries(agent).find_map(|entry| entry.budget.as_ref()).or(self.budget.as_ref())
    }

    pub fn has_budget(&self) -> bool {
        self.budget.is_some() || self.agents.iter().any(|agent| agent.budget.is_some())
    }
}

impl Policy {
    /// How this agent's trust, budget and breakers are kept.
    pub fn terms(&self, agent: &str) -> Terms {
        let settings = &self.settings;
        let (entries, rings) = (settings.entries(agent), settings.rings.unwrap_or_default());
        let role = entries.clone().find_map(|entry| entry.role);
        Terms {
            ring: entries.clone().find_map(|entry| entry.ring).unwrap_or(rings.default),
            rings,
            role: role.or(settings.roles.map(|roles| roles.default)),
            promote_after: settings.roles.and_then(|roles| roles.promote_after),
            ramp: settings.auto_approve_threshold,
            trust: settings.trust,
            budget: settings.budget(agent).map(|budget| budget.allocation),
            breaker: settings.circuit_breaker,
        }
    }

    /// What one session of this agent may use.
    pub fn resources(&self, agent: &str) -> Resources {
        let own = self.own().map(|own| own.resources);
        own.into_iter().fold(self.host_resources(agent), Resources::least)
    }

    pub(crate) fn resources_of(&self, agent: &str) -> Resources {
        let own = self.settings.entries(agent).map(|entry| entry.resources);
        own.chain(self.settings.resource_limits).fold(Resources::default(), Resources::or)
    }

    /// A limit of each kind that any agent has, to tell whether a host can enforce them all.
    pub fn any_resources(&self) -> Resources {
        let own = self.settings.agents.iter().map(|entry| entry.resources);
        own.chain(self.settings.resource_limits).fold(Resources::default(), Resources::or)
    }

    /// Whether any entry or rule is for this agent in particular.
    pub fn names_agent(&self, agent: &str) -> bool {
        self.agent_patterns().any(|name| name.eq_ignore_ascii_case(agent))
    }

    pub(crate) fn agent_patterns(&self) -> impl Iterator<Item = &String> {
        let lists = self.rules.iter().filter_map(|rule| rule.criteria.when.agents.as_ref());
        self.settings.agents.iter().map(|entry| &entry.name).chain(lists.flatten())
    }

    /// Whether any rule asks how many tokens a session has used.
    pub fn counts_tokens(&self) -> bool {
        self.rules.iter().any(|rule| rule.criteria.when.tokens_over.is_some())
            || self.own().is_some_and(|own| own.counts_tokens)
    }

    /// Takes secrets out of a text, those of the policy's own patterns too.
    pub fn redact<'a>(&self, text: &'a str) -> Cow<'a, str> {
        self.scanner().map_or_else(|| crate::redact(text), |(scanner, _)| scanner.redact(text))
    }

    /// The same for every text in a JSON value.
    pub fn redact_json(&self, value: &mut serde_json::Value) {
        match self.scanner() {
            Some((scanner, _)) => scanner.redact_json(value),
            None => bailiff_inspect::redact_json(value),
        }
    }

    /// Who besides root may give orders.
    pub fn operators(&self) -> Option<&Operators> {
        self.settings.operators.as_ref()
    }

    /// How many kernel denials freeze a session.
    pub fn freeze_after(&self) -> Option<Rate> {
        self.settings.circuit_breaker?.freeze_after_denials
    }

    /// The scanner with the policy's own patterns, and what its findings lead to.
    pub fn scanner(&self) -> Option<(&Scanner, ScanAction)> {
        self.settings.scanner.as_ref().map(|scanning| (&scanning.scanner, scanning.action))
    }
}
