//! What the ledger knows of a session, and the policy as it would have been compiled for it.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use anyhow::Result;
use bailiff_policy::{Allowance, Compiled, Occasion, Policy, State};
use bailiff_record::{Body, Op, Record};
use jiff::ZonedDateTime;

use super::allowances::History;
use crate::commands::explain::compile_here;
use bailiff_surroundings::{Surroundings, home_of};

/// Compiling looks through the workspace, and most sessions share theirs with an earlier one.
const MAX_TABLES_KEPT: usize = 64;

/// What a session's variables are made from.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Place {
    home: String,
    workspace: String,
    runtime: Option<String>,
    command: String,
}

pub struct Session {
    pub agent: String,
    pub is_minimal: bool,
    /// One of its records has been replayed.
    pub has_begun: bool,
    uid: u32,
    place: Place,
    /// The program of each image.
    programs: HashMap<u64, String>,
    /// The names that it has made.
    born: HashSet<String>,
}

impl Session {
    pub fn new(start: &bailiff_record::Session, command: &str) -> Self {
        let uid = start.uid.unwrap_or(u32::MAX);
        // Older records do not name the home.
        let of_user = || Some(home_of(uid)?.to_str()?.into());
        let place = Place {
            home: start.home.clone().or_else(of_user).unwrap_or("/".into()),
            workspace: start.workspace.clone().unwrap_or_default(),
            runtime: start.runtime.clone(),
            command: command.split(' ').next().unwrap_or_default().to_owned(),
        };
        Self {
            agent: start.agent.clone().unwrap_or_default(),
            is_minimal: start.audit_level.as_deref() == Some("minimal"),
            has_begun: false,
            uid,
            place,
            programs: HashMap::new(),
            born: HashSet::new(),
        }
    }

    /// Follows which programs run and which files are new.
    pub fn note(&mut self, record: &Record) {
        let Some(effect) = record.body.effect().filter(|_| !record.outcome().is_stopped()) else {
            return;
        };
        let target = record.target().to_owned();
        match (&effect.op, effect.image) {
            (Some(Op::Exec), Some(image)) if effect.parent_image.is_some() => {
                self.programs.insert(image, target);
            }
            (Some(Op::Create), _) => drop(self.born.insert(target)),
            (Some(Op::Rename), _) if !self.born.contains(&target) => {}
            (Some(Op::Rename | Op::Link), _) => self.born.extend(effect.destination.clone()),
            _ => {}
        }
    }

    /// The program that rules are asked about for this effect.
    pub fn program<'a>(&'a self, record: &'a Record) -> Option<&'a str> {
        match &record.body {
            Body::Exec(_) => record.target.as_deref(),
            body => self.programs.get(&body.effect()?.image?).map(String::as_str),
        }
    }

    pub fn has_made(&self, path: &str) -> bool {
        self.born.contains(path)
    }
}

/// With the switched rules that are in force.
type Key = (Place, BTreeSet<String>, Vec<Allowance>);

pub struct Tables {
    policy: Arc<Policy>,
    history: History,
    known: HashMap<Key, Arc<Compiled>>,
}

impl Tables {
    pub fn new(policy: &Arc<Policy>, history: History) -> Self {
        Self { policy: Arc::clone(policy), history, known: HashMap::new() }
    }

    /// With the rules switched for this moment, and for an agent with no past.
    pub fn at(&mut self, session: &Session, now: &ZonedDateTime) -> Result<Arc<Compiled>> {
        let at = Occasion { agent: &session.agent, session: "", now };
        let in_force = self.policy.in_force(at, &State::default());
        let allowances = self.history.at(session.uid, &session.place.workspace, now.timestamp());
        let key = (session.place.clone(), in_force.clone(), allowances.clone());
        if let Some(known) = self.known.get(&key) {
            return Ok(Arc::clone(known));
        }
        let Place { home, workspace, runtime, command } = session.place.clone();
        let path = std::env::var("PATH").map(|path| ("PATH".to_owned(), path));
        let surroundings = Surroundings {
            home: home.into(),
            workspace: workspace.into(),
            command: command.into(),
            agent: runtime,
            environment: path.into_iter().collect(),
        };
        let (_, mut bindings) = surroundings.bind()?;
        (bindings.in_force, bindings.allowances) = (in_force, allowances);
        let compiled = compile_here(&self.policy, bindings, surroundings.search_path())?;
        if self.known.len() >= MAX_TABLES_KEPT {
            self.known.clear();
        }
        Ok(Arc::clone(self.known.entry(key).or_insert(compiled)))
    }
}
