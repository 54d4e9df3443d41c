//! The `match` fields that ask about facts: of the agent, the time, the call and what went before.

mod range;
mod rate;
mod regexes;
mod window;

use bailiff_inspect::Intent;
use jiff::ZonedDateTime;
use serde::Serialize;

use crate::facts::{Facts, Risk, SchemaFit, Wording};
use crate::rule::{admits, is_false};
use crate::settings::{Ring, Role};
use crate::source::{Error, Fields, Node};
use crate::state::{MAX_SCORE, Standing};
use crate::tool::kin::answers_to;
use crate::tool::{identify, spellings};
use range::{Range, TensorRanges};
pub(crate) use rate::Per;
pub use rate::Rate;
pub(crate) use regexes::{Regexes, Search};
use window::Window;

const USUAL_CONFIDENCE: f64 = 0.5;

#[derive(Debug, Clone, Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Conditions {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub agents: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub time_window: Option<Window>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rings: Option<Vec<Ring>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub roles: Option<Vec<Role>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub trust: Option<Range>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub t3: Option<TensorRanges>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rate_limit: Option<Rate>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub risk: Option<Vec<Risk>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub intents: Option<Vec<Intent>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub min_confidence: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub secrets: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub schema: Option<Vec<SchemaFit>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tool_patterns: Option<Regexes>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub param_patterns: Option<Regexes>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub call_patterns: Option<Regexes>,
    #[serde(skip_serializing_if = "is_false")]
    pub budget_empty: bool,
    #[serde(skip_serializing_if = "is_false")]
    pub breaker_open: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tokens_over: Option<u64>,
}

/// The conditions on the time and the standing alone, which hold no pattern.
#[derive(Debug, Clone, Serialize, serde::Deserialize)]
pub(crate) struct Switch {
    time_window: Option<Window>,
    rings: Option<Vec<Ring>>,
    roles: Option<Vec<Role>>,
    trust: Option<Range>,
    t3: Option<TensorRanges>,
}

impl Switch {
    pub fn holds(&self, standing: &Standing, now: &ZonedDateTime) -> bool {
        let Self { time_window, rings, roles, trust, t3 } = self.clone();
        let when = Conditions { time_window, rings, roles, trust, t3, ..Conditions::default() };
        when.unmet_by_standing(standing, now).is_none()
    }
}

/// The name of the first condition that does not hold.
pub(crate) type Unmet = Option<&'static str>;

pub(crate) fn first_unmet<const N: usize>(tests: [(&'static str, bool); N]) -> Unmet {
    tests.into_iter().find(|(_, holds)| !holds).map(|(name, _)| name)
}

impl Conditions {
    pub const KEYS: &[&str] = &[
        "agents",
        "timeWindow",
        "rings",
        "roles",
        "trust",
        "t3",
        "rateLimit",
        "risk",
        "intents",
        "minConfidence",
        "secrets",
        "schema",
        "toolPatterns",
        "paramPatterns",
        "callPatterns",
        "budgetEmpty",
        "breakerOpen",
        "tokensOver",
    ];

    pub fn read(fields: &Fields<'_>) -> Result<Self, Error> {
        let intents: Vec<_> = Intent::ALL.iter().map(|intent| (intent.name(), *intent)).collect();
        let flag = |key: &str| match fields.get(key) {
            Some(node) if !node.boolean()? => Err(node.error(format!("`{key}` can only be true"))),
            given => Ok(given.is_some()),
        };
        if let (Some(node), None) = (fields.get("minConfidence"), fields.get("intents")) {
            return Err(node.error("`minConfidence` needs `intents` beside it"));
        }
        Ok(Self {
            agents: fields.list("agents", |name| Ok(name.text()?.trim().to_ascii_lowercase()))?,
            time_window: fields.read("timeWindow", Window::read)?,
            rings: fields.list("rings", Ring::read)?,
            roles: fields.list("roles", Role::read)?,
            trust: fields.read("trust", |range| Range::read(range, MAX_SCORE))?,
            t3: fields.read("t3", TensorRanges::read)?,
            rate_limit: fields.read("rateLimit", Rate::read)?,
            risk: fields.list("risk", |level| level.keyword(Risk::NAMES))?,
            intents: fields.list("intents", |label| label.keyword(&intents))?,
            min_confidence: fields.read("minConfidence", |least| least.number(0.01, 1.0))?,
            secrets: fields.read("secrets", Node::boolean)?,
            schema: fields.list("schema", |fit| fit.keyword(SchemaFit::NAMES))?,
            tool_patterns: fields.read("toolPatterns", Regexes::read_tools)?,
            param_patterns: fields.read("paramPatterns", Regexes::read)?,
            call_patterns: fields.read("callPatterns", Regexes::read_calls)?,
            budget_empty: flag("budgetEmpty")?,
            breaker_open: flag("breakerOpen")?,
            tokens_over: fields.read("tokensOver", |count| count.count(1, i64::MAX as u64))?,
        })
    }

    /// Whether the agent and the time switch the rule on and off.
    pub fn is_switched(&self) -> bool {
        self.agents.is_some()
            || self.time_window.is_some()
            || self.rings.is_some()
            || self.roles.is_some()
            || self.needs_trust()
    }

    pub fn needs_trust(&self) -> bool {
        self.trust.is_some() || self.t3.is_some()
    }

    /// Whether the rule is about how much has been used, rather than what is being done.
    pub fn is_quota(&self) -> bool {
        self.rate_limit.is_some()
            || self.budget_empty
            || self.breaker_open
            || self.tokens_over.is_some()
    }

    /// Whether it takes a tool call to tell if they hold.
    pub fn needs_call(&self) -> bool {
        self.is_quota()
            || self.risk.is_some()
            || self.intents.is_some()
            || self.secrets.is_some()
            || self.schema.is_some()
            || self.regexes().next().is_some()
    }

    pub fn is_none(&self) -> bool {
        !self.is_switched() && !self.needs_call()
    }

    fn regexes(&self) -> impl Iterator<Item = &Regexes> {
        [&self.tool_patterns, &self.param_patterns, &self.call_patterns].into_iter().flatten()
    }

    pub fn never_hold(&self) -> bool {
        use crate::rule::is_empty_list as empty;
        empty(&self.agents)
            || empty(&self.rings)
            || empty(&self.roles)
            || empty(&self.risk)
            || empty(&self.intents)
            || empty(&self.schema)
            || self.time_window.as_ref().is_some_and(Window::is_empty)
            || self.trust.is_some_and(Range::is_empty)
            || self.t3.as_ref().is_some_and(TensorRanges::is_empty)
            || self.regexes().any(|regexes| regexes.written.is_empty())
    }

    pub fn is_for(&self, agent: &str) -> bool {
        admits(&self.agents, |pattern| fits_name(pattern, agent))
    }

    pub fn unmet_by_standing(&self, standing: &Standing, now: &ZonedDateTime) -> Unmet {
        first_unmet([
            ("rings", admits(&self.rings, |ring| *ring == standing.ring)),
            ("roles", admits(&self.roles, |role| *role == standing.role)),
            ("trust", self.trust.is_none_or(|range| range.contains(standing.trust))),
            ("t3", self.t3.as_ref().is_none_or(|ranges| ranges.contains(standing.t3))),
            ("timeWindow", self.time_window.as_ref().is_none_or(|window| window.contains(now))),
        ])
    }

    pub fn switch(&self) -> Switch {
        let Self { time_window, rings, roles, trust, t3, .. } = self.clone();
        Switch { time_window, rings, roles, trust, t3 }
    }

    pub fn unmet_by_facts(&self, facts: &Facts) -> Unmet {
        let least = self.min_confidence.unwrap_or(USUAL_CONFIDENCE);
        first_unmet([
            ("risk", admits(&self.risk, |level| *level == facts.risk)),
            ("intents", admits(&self.intents, |i| facts.intent.confidence_of(*i) >= least)),
            ("secrets", self.secrets != Some(facts.secrets.is_empty())),
            ("schema", admits(&self.schema, |fit| *fit == facts.schema)),
        ])
    }

    /// The weakest result of its regexes, with the field that gave it.
    pub fn search(&self, call: &Wording<'_>) -> (Search, &'static str) {
        let by_tool = |regexes: &Regexes| {
            let names_it = |name: &String| answers_to(call.tool, call.category, identify(name).0);
            match regexes.written.iter().any(names_it) {
                true => Search::Found,
                false => regexes.search([call.spelt, call.tool]),
            }
        };
        let by_call = |regexes: &Regexes| {
            let texts = || call.texts().chain([""]);
            let lines = |name| texts().map(move |text| [name, " ", text].concat());
            regexes.search(spellings(call.tool).flat_map(lines))
        };
        let results = [
            self.tool_patterns.as_ref().map(|regexes| (by_tool(regexes), "toolPatterns")),
            self.param_patterns.as_ref().map(|r| (r.search(call.texts()), "paramPatterns")),
            self.call_patterns.as_ref().map(|regexes| (by_call(regexes), "callPatterns")),
        ];
        results.into_iter().flatten().min().unwrap_or((Search::Found, ""))
    }
}

/// In any ASCII letter case, with `*` for any text.
pub(crate) fn fits_name(pattern: &str, name: &str) -> bool {
    match pattern.contains('*') {
        true => crate::command::fits(&pattern.to_ascii_lowercase(), &name.to_ascii_lowercase()),
        false => pattern.eq_ignore_ascii_case(name),
    }
}
