//! `policy entities`: each policy by its hash, with the sessions and decisions that witnessed it.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use anyhow::Result;
use bailiff_ledger::{Filter, Reader};
use bailiff_record::{Body, Record};
use jiff::Timestamp;
use serde::Serialize;

use bailiff_terminal::{print, say};

const SESSIONS_SHOWN: usize = 10;

#[derive(Default, Serialize)]
struct Entity {
    hash: String,
    /// The files or presets that it was loaded from.
    sources: BTreeSet<String>,
    first_loaded: Option<Timestamp>,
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
    since: Timestamp,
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

    fn in_force(&self, record: &Record) -> Option<&String> {
        Some(self.terms.get(record.session())?.range(..=record.seq?).next_back()?.1)
    }

    fn witness(&mut self, record: &Record, hash: &str) {
        if self.in_force(record).is_some_and(|in_force| in_force == hash) {
            return;
        }
        let session = record.session().to_owned();
        let terms = self.terms.entry(session.clone()).or_default();
        let is_new = terms.values().all(|earlier| earlier != hash);
        terms.insert(record.seq.unwrap_or(0), hash.to_owned());
        if is_new {
            let (agent, since) =
                (record.agent().map(str::to_owned), record.time.unwrap_or_default());
            self.entity(hash).sessions.push(Witness { session, agent, since });
        }
    }

    fn read(reader: &Reader) -> Result<Self> {
        let mut graph = Self::default();
        reader.each(&Filter::of_kind("policy"), |record| {
            let Body::Policy(policy) = &record.body else { return };
            let entity = graph.entity(policy.hash.as_deref().unwrap_or_default());
            entity.sources.extend(record.target);
            entity.first_loaded = entity.first_loaded.or(record.time);
        })?;
        for kind in ["session", "call"] {
            reader.each(&Filter::of_kind(kind), |record| {
                let Some(hash) = record.policy() else { return };
                graph.witness(&record, hash);
                if let Some(decision) = &record.decision {
                    *graph.entity(hash).decisions.entry(decision.to_string()).or_default() += 1;
                }
            })?;
        }
        for decision in ["warn", "ask", "deny"] {
            let filter = Filter { decision: Some(decision.into()), ..Filter::default() };
            reader.each(&filter, |record| {
                let is_policys =
                    matches!(record.body, Body::Exec(_) | Body::File(_) | Body::Connect(_));
                if let Some(hash) = graph.in_force(&record).filter(|_| is_policys).cloned() {
                    let counts = &mut graph.entity(&hash).kernel_decisions;
                    *counts.entry(decision.into()).or_default() += record.times();
                }
            })?;
        }
        Ok(graph)
    }
}

pub fn entities(json: bool) -> Result<()> {
    let mut entities = Vec::from_iter(Graph::read(&super::reader()?)?.entities.into_values());
    entities.sort_by_key(|entity| entity.first_loaded);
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
        let loaded = entity.first_loaded.map_or("-".into(), |time| time.to_string());
        say(format_args!("  loaded    {loaded}"))?;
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
