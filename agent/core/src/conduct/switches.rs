//! Swaps a session's table when the time, a ring, a role, trust or an allowance switches a rule.

use std::collections::BTreeSet;
use std::rc::Rc;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use bailiff_enforce::{Cgroup, release_memory};
use bailiff_policy::{Bindings, Occasion, Policy};
use jiff::ZonedDateTime;
use serde_json::json;

use crate::engine::{Engine, Job};
use crate::session::Session;
use crate::shares::{self, Lane};
use crate::{Shared, lifecycle};

const RETRY: Duration = Duration::from_secs(10);

/// Brings every session's table up to date.
pub async fn switch(engine: &Shared) {
    let stale = engine.borrow().stale_sessions();
    let tasks = stale.into_iter().map(|number| switch_or_freeze(Rc::clone(engine), number));
    let tasks: Vec<_> = tasks.map(tokio::task::spawn_local).collect();
    for task in tasks {
        let _ = task.await;
    }
    release_memory();
}

/// One user's slow survey holds up only that user's sessions.
async fn switch_or_freeze(engine: Shared, number: u32) {
    let Some(uid) = engine.borrow_mut().sessions.get_mut(&number).map(|session| {
        session.watch.switching += 1;
        session.saved.starter.as_ref().map_or(0, |_| session.saved.uid)
    }) else {
        return;
    };
    let _turn = shares::turn(uid, Lane::Survey).await;
    let outcome = switch_one(&engine, number, uid != 0).await;
    let mut engine = engine.borrow_mut();
    let Some(session) = engine.sessions.get_mut(&number) else { return };
    session.watch.switching -= 1;
    let Err(error) = outcome else { return };
    session.watch.retry = Some(Instant::now() + RETRY);
    tracing::error!("cannot switch the rules of session {}: {error:#}", session.saved.id);
    // Its table may allow what no longer is allowed.
    let saved = &session.saved;
    if !saved.frozen && saved.spec.cgroup.as_ref().is_some_and(Cgroup::is_populated) {
        engine.freeze_for(number, &format!("its rules could not be switched: {error:#}"));
    }
}

async fn switch_one(engine: &Shared, number: u32, is_users: bool) -> Result<()> {
    let turn = engine.borrow().reloading.clone();
    let early_turn = if is_users { None } else { Some(turn.write().await) };
    engine.borrow_mut().meet_agent(number);
    let (view, policy, bindings, search_path) = {
        let engine = engine.borrow();
        let Some(Session { saved, compiled, .. }) = engine.sessions.get(&number) else {
            return Ok(());
        };
        let mut bindings = saved.bindings.clone();
        bindings.in_force = engine.in_force(compiled.policy(), &saved.agent);
        bindings.allowances = engine.allowances.of(saved.uid, &bindings);
        if bindings == saved.bindings {
            return Ok(());
        }
        (saved.view()?, Arc::clone(compiled.policy()), bindings, saved.search_path.clone())
    };
    let survey = lifecycle::survey(view, policy, bindings, search_path).await?;
    let _turn = if early_turn.is_none() { Some(turn.read().await) } else { None };
    let mut engine = engine.borrow_mut();
    // After a reload meanwhile, the next round looks again.
    let is_current =
        |session: &Session| Arc::ptr_eq(session.compiled.policy(), survey.compiled.policy());
    if !engine.sessions.get(&number).is_some_and(is_current) {
        return Ok(());
    }
    engine.apply(number, &survey)?;
    if let Some(session) = engine.sessions.get(&number) {
        let Bindings { in_force, allowances, .. } = &session.saved.bindings;
        let ids = Some(Vec::from_iter(allowances.iter().map(|a| &a.id))).filter(|i| !i.is_empty());
        let fields = json!({ "event": "rules", "in_force": in_force, "allowances": ids });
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
                && (self.allowances.is_behind(saved)
                    || self.in_force(compiled.policy(), &saved.agent) != saved.bindings.in_force)
        };
        self.sessions.iter().filter(|(_, session)| is_stale(session)).map(|(n, _)| *n).collect()
    }

    pub(super) fn request_switch(&mut self) {
        let mut stale = self.stale_sessions().into_iter().filter_map(|n| self.sessions.get(&n));
        if stale.any(|session| session.watch.switching == 0) {
            self.jobs.push(Job::Switch);
        }
    }
}
