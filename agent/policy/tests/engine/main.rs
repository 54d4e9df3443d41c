//! Conditions, restrictions, and the state that they ask about.
#![allow(clippy::unwrap_used, reason = "test helpers")]

mod abridged;
mod agents;
#[path = "../common/mod.rs"]
mod common;
mod conditions;
mod environment;
mod facts;
mod input;
mod schema;
mod state;
mod users;

use bailiff_policy::{Admitted, Compiled, History, Occasion, Outcome, Report, ToolCall, Verdict};
use jiff::tz::TimeZone;
use jiff::{SignedDuration, ZonedDateTime};
use serde_json::{Value, json};

/// One agent at work under one policy, with a clock that the test moves.
struct World {
    policy: Compiled,
    state: History,
    agent: &'static str,
    session: &'static str,
    now: ZonedDateTime,
}

fn time(text: &str) -> ZonedDateTime {
    ZonedDateTime::new(text.parse().unwrap(), TimeZone::UTC)
}

/// `TOOL TARGET`, or `TOOL {json}`.
fn parse_call(call: &str) -> (&str, Value) {
    let (tool, target) = call.split_once(' ').unwrap_or((call, "{}"));
    let key = match tool {
        "Bash" | "exec" => "command",
        "WebFetch" => "url",
        _ => "file_path",
    };
    (tool, if target.starts_with('{') { target.parse().unwrap() } else { json!({ key: target }) })
}

macro_rules! at {
    ($world:expr) => {
        Occasion { agent: $world.agent, session: $world.session, now: &$world.now }
    };
}
use at;

impl World {
    fn new(policy: &str) -> Self {
        let (policy, now) = (common::compile(policy), time("2026-03-04T15:00:00Z"));
        Self { policy, state: History::default(), agent: "coder", session: "s1", now }
    }

    fn pass(&mut self, duration: &str) {
        self.now = self.now.checked_add(duration.parse::<SignedDuration>().unwrap()).unwrap();
    }

    fn judge(&self, call: &str) -> Verdict {
        let (tool, params) = parse_call(call);
        self.policy.judge_at(
            ToolCall { tool, params: &params, cwd: "/h/w" },
            at!(self),
            &self.state,
        )
    }

    /// Checks lines of `CALL => DECISION RULE`; the rule may be left out.
    #[track_caller]
    fn expect(&self, table: &str) {
        for line in table.lines().map(str::trim).filter(|line| !line.is_empty()) {
            let (call, wanted) = line.rsplit_once(" => ").unwrap();
            let verdict = self.judge(call);
            let got = format!("{} {} ", verdict.decision, verdict.rule);
            assert!(got.starts_with(&format!("{wanted} ")), "{line}: {got}");
        }
    }

    #[track_caller]
    fn start(&mut self, call: &str) -> Admitted {
        let verdict = self.judge(call);
        assert!(!verdict.blocks(), "{call}: {}", verdict.rule);
        self.state.admit(self.policy.policy(), at!(self), &verdict)
    }

    fn end(&mut self, call: &Admitted, outcome: Outcome) {
        self.state.settle(call, outcome, self.now.timestamp());
    }

    #[track_caller]
    fn run(&mut self, call: &str, outcome: Outcome) {
        let call = self.start(call);
        self.end(&call, outcome);
    }

    fn answer(&mut self, call: &str, approved: bool) {
        let kind = self.judge(call).kind;
        self.state.meet(self.policy.policy(), at!(self));
        self.state.answered(self.agent, &kind, approved, self.now.timestamp());
    }

    fn report(&self) -> Report {
        self.state
            .reports(self.now.timestamp())
            .into_iter()
            .find(|r| r.agent == self.agent)
            .unwrap()
    }

    fn in_force(&self) -> Vec<String> {
        self.policy.policy().in_force(at!(self), &self.state).into_iter().collect()
    }
}
