//! Counts a period's records. Memory grows with sessions and rules, not with records.

use std::collections::BTreeMap;

use serde::Serialize;
use serde_json::Value;

use bailiff_terminal::clip;

pub const MAX_EXAMPLES: usize = 3;

#[derive(Default)]
pub struct Period {
    pub totals: Totals,
    /// By id and agent: calls from outside any session share an id.
    pub sessions: BTreeMap<(String, String), Session>,
    /// The origin and content of each policy that was in force, by its hash, if that is still stored.
    pub policies: BTreeMap<String, Option<(String, Value)>>,
    pub self_protection: Tally,
    /// For each session, its agent, and the records from which each of its policies held.
    histories: BTreeMap<String, (String, Vec<(u64, String)>)>,
}

#[derive(Debug, Default, Clone, Serialize)]
pub struct Totals {
    pub first: Option<String>,
    pub last: Option<String>,
    pub records: u64,
    pub calls: u64,
    /// Judged at the hook, with no kernel behind them.
    pub ungoverned_calls: u64,
    pub effects: u64,
    pub alerts: u64,
    pub gaps: u64,
    pub lost_events: u64,
    /// Left out: bailiff did not govern these.
    pub imported_records: u64,
}

#[derive(Default)]
pub struct Session {
    pub agent: String,
    pub governed: bool,
    pub has_calls: bool,
    /// By the policy's hash, which is empty if it is not known, and then by rule.
    pub tallies: BTreeMap<String, BTreeMap<String, Tally>>,
}

#[derive(Debug, Default, Clone, Serialize)]
pub struct Tally {
    pub blocked: u64,
    pub asked: u64,
    /// Warnings, and denials that were only recorded.
    pub flagged: u64,
    pub examples: Vec<Example>,
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Example {
    pub seq: u64,
    pub time: String,
    pub session: String,
    pub action: String,
}

fn text<'a>(record: &'a Value, key: &str) -> &'a str {
    record[key].as_str().unwrap_or_default()
}

impl Tally {
    fn count(&mut self, record: &Value) {
        let tally = match (text(record, "decision"), record["enforced"] == true) {
            ("deny", true) => &mut self.blocked,
            ("ask", true) => &mut self.asked,
            _ => &mut self.flagged,
        };
        *tally += repeats(record);
        if self.examples.len() < MAX_EXAMPLES {
            let verb = record["op"].as_str().unwrap_or(text(record, "tool"));
            self.examples.push(Example {
                seq: record["seq"].as_u64().unwrap_or_default(),
                time: text(record, "time").into(),
                session: text(record, "session").into(),
                action: clip(format!("{verb} {}", text(record, "target")).trim(), 200),
            });
        }
    }

    pub fn add(&mut self, other: &Self) {
        self.blocked += other.blocked;
        self.asked += other.asked;
        self.flagged += other.flagged;
        self.examples.extend_from_slice(&other.examples);
        self.examples.sort();
        self.examples.truncate(MAX_EXAMPLES);
    }
}

fn repeats(record: &Value) -> u64 {
    record["count"].as_u64().unwrap_or(1)
}

impl Period {
    /// Takes in a `session` record, of the period or not.
    pub fn note_session(&mut self, record: &Value) {
        let (agent, policies) = self.histories.entry(text(record, "session").into()).or_default();
        if let Some(name) = record["agent"].as_str() {
            name.clone_into(agent);
        }
        let from = record["seq"].as_u64().unwrap_or_default();
        policies.extend(record["policy"].as_str().map(|hash| (from, hash.to_owned())));
    }

    pub fn note_gap(&mut self, gap: &Value) {
        self.totals.gaps += 1;
        self.totals.lost_events += gap["lost"].as_u64().unwrap_or_default();
    }

    pub fn note(&mut self, record: &Value) {
        let (totals, kind) = (&mut self.totals, text(record, "kind"));
        if record["origin"].is_object() {
            totals.imported_records += 1;
            return;
        }
        totals.records += 1;
        totals.first.get_or_insert_with(|| text(record, "time").into());
        text(record, "time").clone_into(totals.last.get_or_insert_default());
        let governed = record["governed"] != false;
        match kind {
            "call" => {
                totals.calls += 1;
                totals.ungoverned_calls += u64::from(!governed);
            }
            "exec" | "file" | "connect" | "guard" => totals.effects += repeats(record),
            "session" => {}
            _ => {
                totals.alerts += u64::from(kind == "alert");
                return;
            }
        }
        let id = text(record, "session");
        let history = self.histories.get(id);
        let held = history.and_then(|(_, all)| {
            all.iter().rfind(|(from, _)| Some(*from) <= record["seq"].as_u64())
        });
        let r6 = &record["r6"];
        let agent = history.map_or(text(&r6["role"], "agent"), |(agent, _)| agent);
        let hash = r6["rules"]["policy"].as_str().or(held.map(|(_, hash)| &**hash));
        let (rule, decision) = (text(record, "rule"), text(record, "decision"));
        if bailiff_policy::RuleOrigin::of(rule).is_bailiffs() && decision == "deny" {
            self.self_protection.count(record);
            // A payload that could not be read was judged by no policy.
            if hash.is_none() {
                return;
            }
        }
        let session = self.sessions.entry((id.into(), agent.into())).or_insert_with(|| Session {
            agent: agent.into(),
            governed,
            ..Session::default()
        });
        session.has_calls |= kind == "call";
        self.policies.entry(hash.unwrap_or_default().into()).or_default();
        let tallies = session.tallies.entry(hash.unwrap_or_default().into()).or_default();
        if matches!(decision, "warn" | "ask" | "deny") {
            tallies.entry(rule.into()).or_default().count(record);
        }
    }

    pub fn lacks_policy(&self, record: &Value) -> bool {
        self.policies.get(text(record, "hash")).is_some_and(Option::is_none)
    }

    pub fn note_policy(&mut self, record: &Value, content: Value) {
        self.policies
            .insert(text(record, "hash").into(), Some((text(record, "target").into(), content)));
    }
}
