//! Swaps a session's table when the time, a ring, a role or trust switches one of its rules.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use bailiff_enforce::{Cgroup, release_memory};
use bailiff_policy::{Occasion, Policy};
use jiff::ZonedDateTime;
use serde_json::json;

use crate::daemon::engine::{Engine, Job};
use crate::daemon::session::Session;
use crate::daemon::{Shared, lifecycle};

const RETRY: Duration = Duration::from_secs(10);

/// Brings every session's table up to date.
pub async fn switch(engine: &Shared) {
    let turn = engine.borrow().reloading.clone();
    let _turn = turn.write().await;
    let stale = engine.borrow().stale_sessions();
    for number in stale {
        let Err(error) = switch_one(engine, number).await else { continue };
        let mut engine = engine.borrow_mut();
        let Some(session) = engine.sessions.get_mut(&number) else { continue };
        session.watch.retry = Some(Instant::now() + RETRY);
        tracing::error!("cannot switch the rules of session {}: {error:#}", session.saved.id);
        // Its table may allow what no longer is allowed.
        let saved = &session.saved;
        if !saved.frozen && saved.spec.cgroup.as_ref().is_some_and(Cgroup::is_populated) {
            engine.freeze_for(number, &format!("its rules could not be switched: {error:#}"));
        }
    }
    engine.borrow_mut().conduct.is_switching = false;
    release_memory();
}

async fn switch_one(engine: &Shared, number: u32) -> Result<()> {
    engine.borrow_mut().meet_agent(number);
    let (view, policy, bindings, search_path) = {
        let engine = engine.borrow();
        let Some(Session { saved, compiled, .. }) = engine.sessions.get(&number) else {
            return Ok(());
        };
        let mut bindings = saved.bindings.clone();
        bindings.in_force = engine.in_force(compiled.policy(), &saved.agent);
        (saved.view()?, Arc::clone(compiled.policy()), bindings, saved.search_path.clone())
    };
    let survey = lifecycle::survey(view, policy, bindings, search_path).await?;
    let mut engine = engine.borrow_mut();
    engine.apply(number, &survey)?;
    if let Some(session) = engine.sessions.get(&number) {
        let fields = json!({ "event": "rules", "in_force": session.saved.bindings.in_force });
        engine.recorder.append(session.entry("session", fields));
    }
    Ok(())
}

impl Engine {
    /// The switched rules that the kernel should try for this agent now.
    pub fn in_force(&self, policy: &Policy, agent: &str) -> BTreeSet<String> {
        let at = Occasion { agent, session: "", now: &ZonedDateTime::now() };
        policy.in_force(at, &self.conduct.state)
    }

    fn stale_sessions(&self) -> Vec<u32> {
        let is_stale = |Session { saved, compiled, watch, .. }: &Session| {
            watch.retry.is_none_or(|retry| retry <= Instant::now())
                && self.in_force(compiled.policy(), &saved.agent) != saved.bindings.in_force
        };
        self.sessions.iter().filter(|(_, session)| is_stale(session)).map(|(n, _)| *n).collect()
    }

    pub(super) fn request_switch(&mut self) {
        if !self.conduct.is_switching && !self.stale_sessions().is_empty() {
            self.conduct.is_switching = true;
            self.jobs.push(Job::Switch);
        }
    }
}
