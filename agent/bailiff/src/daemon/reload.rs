//! Changes the daemon's policy, and with it that of the sessions that follow it.

use std::sync::Arc;

use anyhow::{Context, Result};
use bailiff_enforce::release_memory;
use bailiff_policy::Policy;

use super::{Shared, lifecycle};
use crate::policy_file;

/// Reads the policy file again. A bad one changes nothing.
pub async fn reload(engine: &Shared, by: Option<u32>) -> Result<Vec<String>> {
    let argument = engine.borrow().policy_argument.clone();
    let read = tokio::task::spawn_blocking(move || {
        policy_file::check(policy_file::read_or_default(argument.as_deref())?)
    });
    let outcome = async {
        let checked = read.await??;
        let (sessions, unlimited) = follow(engine, Arc::clone(checked.policy())).await?;
        engine.borrow().set_admin_access();
        let done = format!("loaded {} into {sessions} sessions", checked.policy().source.origin);
        let warnings = policy_file::warnings(&checked).into_iter().chain(unlimited);
        Ok::<_, anyhow::Error>(warnings.map(|w| format!("warning: {w}")).chain([done]).collect())
    }
    .await;
    let mut engine = engine.borrow_mut();
    engine.reload_error = outcome.as_ref().err().map(|error| format!("{error:#}"));
    engine.record_order(
        "reload",
        engine.policy.hash(),
        by,
        serde_json::json!({ "error": engine.reload_error }),
    );
    release_memory();
    outcome.context("the policy in force is unchanged")
}

/// Makes `policy` the daemon's, and that of each session that follows the daemon's, or of none.
/// Gives their number, and a warning for each resource limit that does not hold for one.
pub async fn follow(engine: &Shared, policy: Arc<Policy>) -> Result<(usize, Vec<String>)> {
    let turn = engine.borrow().reloading.clone();
    let _turn = turn.write().await;
    let followers: Vec<_> = engine
        .borrow()
        .sessions
        .values()
        .filter(|s| s.saved.follows_daemon)
        .map(|s| s.saved.clone())
        .collect();
    let mut surveys = Vec::new();
    for mut saved in followers {
        lifecycle::protect_policy_file(&mut saved.bindings, &policy);
        saved.bindings.in_force = engine.borrow().in_force(&policy, &saved.agent);
        let survey = lifecycle::survey(
            saved.view()?,
            Arc::clone(&policy),
            saved.bindings,
            saved.search_path,
        )
        .await;
        surveys
            .push((saved.spec.number, survey.with_context(|| format!("in session {}", saved.id))?));
    }
    let mut engine = engine.borrow_mut();
    engine.kernel.check_room(surveys.iter().map(|(_, survey)| survey))?;
    let mut unlimited = Vec::new();
    for (number, survey) in &surveys {
        let Some(session) = engine.sessions.get(number) else { continue };
        let (saved, before) = (session.saved.clone(), Arc::clone(session.compiled.policy()));
        engine.apply(*number, survey)?;
        engine.meet_agent(*number);
        let (before, after) = (before.resources(&saved.agent), policy.resources(&saved.agent));
        let warnings = saved.spec.cgroup.iter().flat_map(|cgroup| cgroup.relimit(&before, &after));
        unlimited.extend(warnings.map(|warning| format!("in session {}, {warning}", saved.id)));
    }
    engine.policy = policy;
    Ok((surveys.len(), unlimited))
}
