//! `policy entities`: each policy by its hash, with the sessions and decisions that witnessed it.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use anyhow::Result;
use bailiff_ledger::{Filter, Reader};
use serde::Serialize;
use serde_json::Value;

use super::{each_json, text};
use bailiff_terminal::{print, say};

const SESSIONS_SHOWN: usize = 10;

#[derive(Default, Serialize)]
struct Entity {
    hash: String,
    /// The files or presets that it was loaded from.
    sources: BTreeSet<String>,
    first_loaded: Option<String>,
    sessions: Vec<Witness>,
    /// On tool calls.
    decisions: BTreeMap<String, u64>,
    /// On kernel effects, other than `allow`.
    kernel_decisions: BTreeMap<String, u64>,
}

#[derive(Serialize)]
struct Witness {
    session: String,
    agent: Option<String>,
    since: String,
}

#[derive(Default)]
struct Graph {
    entities: BTreeMap<String, Entity>,
    /// For each session, the policies that it ran under, each from a record on.
    terms: HashMap<String, BTreeMap<u64, String>>,
}

impl Graph {
    fn entity(&mut self, hash: &str) -> &mut Entity {
        let new = || Entity { hash: hash.to_owned(), ..Entity::default() };
        self.entities.entry(hash.to_owned()).or_insert_with(new)
    }

    fn in_force(&self, record: &Value) -> Option<&String> {
        let terms = self.terms.get(text(record, "session"))?;
        Some(terms.range(..=record["seq"].as_u64()?).next_back()?.1)
    }

    fn witness(&mut self, record: &Value, hash: &str, agent: &Value) {
        if self.in_force(record).is_some_and(|in_force| in_force == hash) {
            return;
        }
        let (session, seq) =
            (text(record, "session").to_owned(), record["seq"].as_u64().unwrap_or(0));
        let terms = self.terms.entry(session.clone()).or_default();
        let is_new = terms.values().all(|earlier| earlier != hash);
        terms.insert(seq, hash.to_owned());
        if is_new {
            let (agent, since) =
                (agent.as_str().map(str::to_owned), text(record, "time").to_owned());
            self.entity(hash).sessions.push(Witness { session, agent, since });
        }
    }

    fn read(reader: &Reader) -> Result<Self> {
        let mut graph = Self::default();
        each_json(reader, &Filter::of_kind("policy"), |record| {
            let entity = graph.entity(text(&record, "hash"));
            entity.sources.extend(record["target"].as_str().map(str::to_owned));
            entity.first_loaded.get_or_insert_with(|| text(&record, "time").to_owned());
        })?;
        each_json(reader, &Filter::of_kind("session"), |record| {
            if let Some(hash) = record["policy"].as_str() {
                graph.witness(&record, hash, &record["agent"]);
            }
        })?;
        each_json(reader, &Filter::of_kind("call"), |record| {
            if let Some(hash) = record["r6"]["rules"]["policy"].as_str() {
                graph.witness(&record, hash, &record["r6"]["role"]["agent"]);
                *graph
                    .entity(hash)
                    .decisions
                    .entry(text(&record, "decision").into())
                    .or_default() += 1;
            }
        })?;
        for decision in ["warn", "ask", "deny"] {
            let filter = Filter { decision: Some(decision.into()), ..Filter::default() };
            each_json(reader, &filter, |record| {
                let is_effect = ["exec", "file", "connect"].contains(&text(&record, "kind"));
                if let Some(hash) = graph.in_force(&record).filter(|_| is_effect).cloned() {
                    let count =
                        graph.entity(&hash).kernel_decisions.entry(decision.into()).or_default();
                    *count += record["count"].as_u64().unwrap_or(1);
                }
            })?;
        }
        Ok(graph)
    }
}

pub fn entities(json: bool) -> Result<()> {
    let mut entities = Vec::from_iter(Graph::read(&super::reader()?)?.entities.into_values());
    entities.sort_by(|a, b| a.first_loaded.cmp(&b.first_loaded));
    if json {
        return Ok(print(serde_json::to_string(&entities)?)?);
    }
    if entities.is_empty() {
        say("the ledger holds no policy yet")?;
    }
    let counts = |counts: &BTreeMap<String, u64>| match counts.is_empty() {
        true => "none".to_owned(),
        false => {
            Vec::from_iter(counts.iter().map(|(name, count)| format!("{count} {name}"))).join(", ")
        }
    };
    for entity in entities {
        say(format_args!("policy {}", entity.hash))?;
        say(format_args!("  from      {}", Vec::from_iter(entity.sources).join(", ")))?;
        say(format_args!("  loaded    {}", entity.first_loaded.as_deref().unwrap_or("-")))?;
        say(format_args!("  calls     {}", counts(&entity.decisions)))?;
        say(format_args!("  effects   {} (allowed ones aside)", counts(&entity.kernel_decisions)))?;
        say(format_args!("  sessions  {}", entity.sessions.len()))?;
        for witness in &entity.sessions[entity.sessions.len().saturating_sub(SESSIONS_SHOWN)..] {
            let agent = witness.agent.as_deref().unwrap_or("-");
            say(format_args!("    {}  {agent}  since {}", witness.session, witness.since))?;
        }
    }
    Ok(())
}
