//! Swaps a session's table when the time, a ring, a role, trust or an allowance switches a rule.

use std::collections::HashMap;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Instant;

use crate::lifecycle;
use anyhow::Result;
use bailiff_enforce::{Cgroup, release_memory};
use bailiff_policy::Bindings;
use bailiff_record::{Record, SessionEvent};
use jiff::ZonedDateTime;

use crate::Shared;
use crate::parts::Job;
use crate::shares::{self, Lane};
use crate::state::Core;
use bailiff_sessions::Session;

/// Brings every session's table up to date.
pub async fn switch(core: &Shared) {
    let stale = Vec::from_iter(stale_sessions(&core.borrow()).map(|(number, _)| *number));
    let tasks = stale.into_iter().map(|number| switch_or_freeze(Rc::clone(core), number));
    let tasks: Vec<_> = tasks.map(tokio::task::spawn_local).collect();
    for task in tasks {
        let _ = task.await;
    }
    release_memory();
}

/// One user's slow survey holds up only that user's sessions.
async fn switch_or_freeze(core: Shared, number: u32) {
    let Some(uid) = core.borrow_mut().sessions.get_mut(&number).map(|session| {
        session.switching.begin();
        session.saved.starter.as_ref().map_or(0, |_| session.saved.uid)
    }) else {
        return;
    };
    let _turn = shares::turn(uid, Lane::Survey).await;
    let outcome = switch_one(&core, number, uid != 0).await;
    let mut core = core.borrow_mut();
    let Some(session) = core.sessions.get_mut(&number) else { return };
    session.switching.end(outcome.is_err(), Instant::now());
    let Err(error) = outcome else { return };

    tracing::error!("cannot switch the rules of session {}: {error:#}", session.saved.id);
    // Its table may allow what no longer is allowed.
    let saved = &session.saved;
    if !saved.frozen && saved.spec.cgroup.as_ref().is_some_and(Cgroup::is_populated) {
        super::freeze(&mut core, number, &format!("its rules could not be switched: {error:#}"));
    }
}

async fn switch_one(core: &Shared, number: u32, is_users: bool) -> Result<()> {
    let turn = core.borrow().config.reloading.clone();
    let early_turn = if is_users { None } else { Some(turn.write().await) };
    super::meet_agent(&mut core.borrow_mut(), number);
    let (view, policy, bindings, search_path) = {
        let core = core.borrow();
        let Some(Session { saved, compiled, .. }) = core.sessions.get(&number) else {
            return Ok(());
        };
        let (mut bindings, now) = (saved.bindings.clone(), ZonedDateTime::now());
        bindings.in_force = core.conduct.in_force(compiled.policy(), &saved.agent, &now);
        bindings.allowances = core.allowances.of(saved.uid, &bindings, now.timestamp());
        if bindings == saved.bindings {
            return Ok(());
        }
        (saved.view()?, Arc::clone(compiled.policy()), bindings, saved.search_path.clone())
    };
    let survey = crate::survey::survey(core, view, policy, bindings, search_path).await?;
    let _turn = if early_turn.is_none() { Some(turn.read().await) } else { None };
    let mut core = core.borrow_mut();
    // After a reload meanwhile, the next round looks again.
    let is_current =
        |session: &Session| Arc::ptr_eq(session.compiled.policy(), survey.compiled.policy());
    if !core.sessions.get(&number).is_some_and(is_current) {
        return Ok(());
    }
    lifecycle::apply(&mut core, number, &survey)?;
    if let Some(session) = core.sessions.get(&number) {
        let Bindings { in_force, allowances, .. } = &session.saved.bindings;
        let rules = bailiff_record::Session {
            event: Some(SessionEvent::Rules),
            in_force: Some(in_force.iter().cloned().collect()),
            allowances: allowances.iter().map(|allowance| allowance.id.clone()).collect(),
            ..Default::default()
        };
        core.recorder.append(Record::of_session(&session.saved.id, rules));
    }
    Ok(())
}

fn stale_sessions(core: &Core) -> impl Iterator<Item = (&u32, &Session)> {
    let (now, mut known) = (ZonedDateTime::now(), HashMap::new());
    core.sessions.iter().filter(move |(_, Session { saved, compiled, switching, .. })| {
        // Sessions of one agent under one policy have the same rules in force.
        let in_force = known
            .entry((Arc::as_ptr(compiled.policy()), &saved.agent))
            .or_insert_with(|| core.conduct.in_force(compiled.policy(), &saved.agent, &now));
        switching.may_try(Instant::now())
            && (*in_force != saved.bindings.in_force
                || core.allowances.is_behind(saved.uid, &saved.bindings, now.timestamp()))
    })
}

pub(super) fn request_switch(core: &mut Core) {
    if stale_sessions(core).any(|(_, session)| !session.switching.is_under_way()) {
        core.agenda.jobs.push(Job::Switch);
    }
}
