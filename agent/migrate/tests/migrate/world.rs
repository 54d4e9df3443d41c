//! Imports a text, and plays calls against the policy that comes out.

use std::sync::Arc;

use bailiff_migrate::{Imported, Surroundings};
use bailiff_policy::{
    Bindings, Compiled, History, Occasion, Outcome, Policy, Source, ToolCall, Verdict,
};
use jiff::ZonedDateTime;
use jiff::tz::TimeZone;
use serde_json::{Value, json};

pub const SECRET: &str = "a key for the webhook";

/// Every schema but `missing` is `schema`.
pub fn import_with(bytes: &[u8], schema: &str) -> Result<Imported, String> {
    let find = |name: &str| {
        Ok((name != "missing")
            .then(|| Source { origin: format!("{name}.json"), text: schema.into() }))
    };
    let source = Source::from_bytes("old", bytes).map_err(|error| error.to_string())?;
    let surroundings = Surroundings { schema: &find, webhook_secret: SECRET };
    bailiff_migrate::import(&[source], &surroundings).map_err(|error| error.to_string())
}

#[track_caller]
pub fn import(text: &str) -> Imported {
    import_with(text.as_bytes(), "{}").unwrap()
}

pub fn left(imported: &Imported) -> Vec<&str> {
    imported.left.iter().map(|left| &*left.setting).collect()
}

pub struct World {
    pub policy: Compiled,
    pub agent: &'static str,
    state: History,
    now: ZonedDateTime,
}

impl World {
    pub fn new(policy: &str) -> Self {
        let policy = Policy::parse(Source { origin: "new".into(), text: policy.into() }).unwrap();
        let policy =
            Compiled::new(Arc::new(policy), Bindings::new("/home/u", "/home/u/project")).unwrap();
        let now = ZonedDateTime::new("2026-03-04T15:00:00Z".parse().unwrap(), TimeZone::UTC);
        Self { policy, agent: "coder", state: History::default(), now }
    }

    #[track_caller]
    pub fn importing(text: &str) -> Self {
        Self::new(&import(text).policy)
    }

    pub fn forget(&mut self) {
        self.state = History::default();
    }

    pub fn set_time(&mut self, time: jiff::Timestamp) {
        self.now = ZonedDateTime::new(time, TimeZone::UTC);
    }

    pub fn judge(&self, tool: &str, params: &Value) -> Verdict {
        let at = Occasion { agent: self.agent, session: "s", now: &self.now };
        self.policy.judge_at(ToolCall { tool, params, cwd: "/home/u/project" }, at, &self.state)
    }

    /// Makes the call, unless it is blocked.
    pub fn attempt(&mut self, tool: &str, params: &Value) -> Verdict {
        let verdict = self.judge(tool, params);
        if !verdict.blocks() {
            let at = Occasion { agent: self.agent, session: "s", now: &self.now };
            let call = self.state.admit(self.policy.policy(), at, &verdict);
            self.state.settle(&call, Outcome::Success, self.now.timestamp());
        }
        verdict
    }

    /// How many times in a row the call goes through.
    pub fn allowance(&mut self, call: &str) -> usize {
        let (tool, params) = parse(call);
        (0..500).take_while(|_| !self.attempt(tool, &params).blocks()).count()
    }

    pub fn approve(&mut self, call: &str) {
        let (tool, params) = parse(call);
        let kind = self.judge(tool, &params).kind;
        let at = Occasion { agent: self.agent, session: "s", now: &self.now };
        self.state.meet(self.policy.policy(), at);
        self.state.answered(self.agent, &kind, true, self.now.timestamp());
    }

    /// Checks lines of `TOOL TARGET => OUTCOME`: a decision, or `recorded` for one not enforced.
    #[track_caller]
    pub fn expect(&self, table: &str) {
        for line in table.lines().map(str::trim).filter(|line| !line.is_empty()) {
            let (call, wanted) = line.rsplit_once(" => ").unwrap();
            let (tool, params) = parse(call);
            let verdict = self.judge(tool, &params);
            let is_recorded = verdict.decision.blocks() && !verdict.blocks();
            let outcome =
                if is_recorded { "recorded".into() } else { verdict.decision.to_string() };
            assert_eq!(outcome, wanted, "{line} (rule {})", verdict.rule);
        }
    }
}

/// `TOOL TARGET`, or `TOOL {json}`.
pub fn parse(call: &str) -> (&str, Value) {
    let (tool, target) = call.split_once(' ').unwrap_or((call, "{}"));
    let key = match tool {
        "Bash" | "exec" => "command",
        "WebFetch" | "web_fetch" => "url",
        "web_search" | "message" => "query",
        _ => "file_path",
    };
    (tool, if target.starts_with('{') { target.parse().unwrap() } else { json!({ key: target }) })
}
