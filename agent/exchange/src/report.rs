//! Tool calls in figures, with the fields of web4-governance's report.

use std::collections::{BTreeMap, HashMap};
use std::io;

use bailiff_ledger::{Error, Filter, Reader, Record};
use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde_json::{Value, json};

use crate::{clip, text};

const TOP_MESSAGES: usize = 5;
const MAX_MESSAGE_CHARS: usize = 200;

/// Values by name, in the order in which the names first came.
#[derive(Default)]
struct Tally<T> {
    places: HashMap<String, usize>,
    rows: Vec<(String, T)>,
}

impl<T: Default> Tally<T> {
    fn place(&mut self, name: &str) -> usize {
        self.places.get(name).copied().unwrap_or_else(|| {
            self.places.insert(name.to_owned(), self.rows.len());
            self.rows.push((name.to_owned(), T::default()));
            self.rows.len() - 1
        })
    }

    fn of(&mut self, name: &str) -> &mut T {
        let place = self.place(name);
        &mut self.rows[place].1
    }

    fn largest_first(&self, size: impl Fn(&T) -> u64) -> impl Iterator<Item = &(String, T)> {
        let mut rows: Vec<_> = self.rows.iter().filter(|(_, row)| size(row) > 0).collect();
        rows.sort_by_key(|(_, row)| std::cmp::Reverse(size(row)));
        rows.into_iter()
    }
}

#[derive(Default)]
struct Tool {
    calls: u64,
    successes: u64,
    errors: u64,
    blocked: u64,
    timed: u64,
    milliseconds: f64,
    messages: Tally<u64>,
}

#[derive(Default)]
struct Totals {
    calls: u64,
    period: Option<(Timestamp, Timestamp)>,
    tools: Tally<Tool>,
    categories: Tally<u64>,
    risks: Tally<u64>,
    decisions: BTreeMap<&'static str, u64>,
    minutes: BTreeMap<String, u64>,
    cost_usd: Option<f64>,
    tokens: Option<u64>,
    /// By session and id, the calls that have had no result yet: each one's number and tool.
    open: HashMap<(String, String), Vec<(u64, usize)>>,
}

/// The report on the calls that match `filter`. The timeline is in `zone`.
pub fn report(reader: &Reader, filter: &Filter, zone: &TimeZone) -> Result<Value, Error> {
    let (mut totals, mut first) = (Totals::default(), None);
    let of_kind = |kind: &str| Filter { kind: Some(kind.to_owned()), ..filter.clone() };
    reader.query(&of_kind("call"), |record| {
        first.get_or_insert(record.seq);
        totals.call(&record, zone).map_err(io::Error::other)
    })?;
    if first.is_some() {
        let session = filter.session.clone();
        reader.query(&Filter { session, from: first, ..Filter::of_kind("result") }, |record| {
            totals.result(reader, &record).map_err(io::Error::other)
        })?;
    }
    reader.query(&of_kind("usage"), |record| {
        totals.spend(&record.json().map_err(io::Error::other)?);
        Ok(())
    })?;
    Ok(totals.json())
}

fn key(record: &Value) -> (String, String) {
    (text(record, "session").to_owned(), text(record, "call_id").to_owned())
}

impl Totals {
    fn call(&mut self, record: &Record, zone: &TimeZone) -> Result<(), Error> {
        let (json, facets) = (record.json()?, record.facets()?);
        self.calls += 1;
        if let Ok(time) = text(&json, "time").parse::<Timestamp>() {
            let (from, to) = self.period.unwrap_or((time, time));
            self.period = Some((from.min(time), to.max(time)));
            let minute = zone.to_datetime(time).strftime("%Y-%m-%dT%H:%M").to_string();
            *self.minutes.entry(minute).or_default() += 1;
        }
        facets.categories.iter().for_each(|category| *self.categories.of(category) += 1);
        json["risk"].as_str().into_iter().for_each(|risk| *self.risks.of(risk) += 1);
        let decision = match text(&json, "decision") {
            "ask" => "askCount",
            _ if facets.status.as_deref() == Some("blocked") => "denyCount",
            "deny" => "unenforcedCount",
            "warn" => "warnCount",
            _ => "allowCount",
        };
        *self.decisions.entry(decision).or_default() += 1;
        let tool = self.tools.place(json["tool"].as_str().unwrap_or("unknown"));
        self.tools.rows[tool].1.calls += 1;
        match facets.status {
            Some(status) => self.outcome(tool, &status, &json, json["error"].as_str()),
            None => self.open.entry(key(&json)).or_default().push((record.seq, tool)),
        }
        Ok(())
    }

    fn result(&mut self, reader: &Reader, record: &Record) -> Result<(), Error> {
        let json = record.json()?;
        let Some(calls) = self.open.get_mut(&key(&json)) else { return Ok(()) };
        let Some(at) = calls.iter().rposition(|(seq, _)| *seq < record.seq) else { return Ok(()) };
        let ((_, tool), status) = (calls.remove(at), text(&json, "status"));
        let content = if status == "error" { reader.content(record.seq)? } else { None };
        let content: Value =
            serde_json::from_slice(&content.unwrap_or_default()).unwrap_or_default();
        let places = [&json["error"], &content, &content["error"], &content["error"]["message"]];
        self.outcome(tool, status, &json, places.into_iter().find_map(Value::as_str));
        Ok(())
    }

    fn outcome(&mut self, tool: usize, status: &str, record: &Value, message: Option<&str>) {
        self.spend(record);
        let tool = &mut self.tools.rows[tool].1;
        match status {
            "success" => tool.successes += 1,
            "blocked" => tool.blocked += 1,
            "error" => {
                tool.errors += 1;
                let message = message.map(|message| clip(message, MAX_MESSAGE_CHARS));
                message.into_iter().for_each(|message| *tool.messages.of(&message) += 1);
            }
            _ => {}
        }
        if let Some(milliseconds) = record["duration_ms"].as_f64() {
            (tool.timed, tool.milliseconds) = (tool.timed + 1, tool.milliseconds + milliseconds);
        }
    }

    fn spend(&mut self, record: &Value) {
        if let Some(cost) = record["cost_usd"].as_f64() {
            *self.cost_usd.get_or_insert(0.0) += cost;
        }
        if let Some(tokens) = record["tokens"].as_u64() {
            self.tokens = Some(self.tokens.unwrap_or(0).saturating_add(tokens));
        }
    }

    fn json(&self) -> Value {
        let share = |part: u64, whole: u64| part as f64 / whole.max(1) as f64;
        let breakdown = |label: &str, tally: &Tally<u64>| -> Value {
            let row = |(name, count): &(String, u64)| json!({ label: name, "count": count, "percentage": share(*count, self.calls) * 100.0 });
            tally.largest_first(|count| *count).map(row).collect()
        };
        let tools = self.tools.largest_first(|tool| tool.calls).map(|(name, tool)| {
            json!({
                "tool": name, "invocations": tool.calls, "successCount": tool.successes,
                "errorCount": tool.errors, "blockedCount": tool.blocked,
                "successRate": share(tool.successes, tool.calls),
                "avgDurationMs": (tool.timed > 0).then(|| tool.milliseconds / tool.timed as f64),
            })
        });
        let errors = self.tools.largest_first(|tool| tool.errors).map(|(name, tool)| {
            let top = tool.messages.largest_first(|count| *count).take(TOP_MESSAGES);
            json!({ "tool": name, "count": tool.errors, "topMessages": Vec::from_iter(top.map(|row| &row.0)) })
        });
        let count = |name| self.decisions.get(name).copied().unwrap_or(0);
        let mut policy = json!({ "totalEvaluated": self.calls });
        for name in ["allowCount", "denyCount", "warnCount", "askCount", "unenforcedCount"] {
            policy[name] = count(name).into();
        }
        policy["blockRate"] = share(count("denyCount"), self.calls).into();
        let minutes =
            self.minutes.iter().map(|(minute, count)| json!({ "minute": minute, "count": count }));
        json!({
            "totalRecords": self.calls,
            "timeRange": self.period.map(|(from, to)| json!({ "from": format!("{from:.3}"), "to": format!("{to:.3}") })),
            "toolStats": Value::from_iter(tools),
            "categoryBreakdown": breakdown("category", &self.categories),
            "policyStats": policy,
            "errors": Value::from_iter(errors),
            "timeline": Value::from_iter(minutes),
            "riskBreakdown": breakdown("risk", &self.risks),
            "cost": { "usd": self.cost_usd, "tokens": self.tokens },
        })
    }
}
