//! Changes the daemon's settings and policy, and with it the policy of the sessions that follow it.

use std::sync::Arc;

use anyhow::{Context, Result};
use bailiff_enforce::release_memory;
use bailiff_policy::Policy;
use bailiff_record::Admin;
use tokio::sync::Mutex;

use crate::configuration::Configuration;
use crate::{Shared, lifecycle, live_settings};
use bailiff_terminal::inert;

/// Held by whatever chooses the daemon's next policy.
pub static ONE_AT_A_TIME: Mutex<()> = Mutex::const_new(());

/// Reads the policy and the settings again. A fault in either changes neither.
pub async fn reload(engine: &Shared, by: Option<u32>) -> Result<Vec<String>> {
    let _turn = ONE_AT_A_TIME.lock().await;
    let outcome = take_up(engine).await;
    let mut engine = engine.borrow_mut();
    engine.reload_error = outcome.as_ref().err().map(|error| format!("{error:#}"));
    let settings = outcome.iter().flat_map(|(sections, _)| sections).map(ToString::to_string);
    let fields = Admin {
        error: engine.reload_error.clone(),
        settings: settings.collect(),
        ..Admin::default()
    };
    engine.record_order("reload", engine.policy.hash(), by, fields);
    release_memory();
    let outcome =
        outcome.map(|(_, notes)| notes).context("the policy and settings in force are unchanged");
    match &outcome {
        Ok(notes) => tracing::info!(event = "reload", "{}", inert(&notes.join("; "))),
        Err(error) => tracing::error!(event = "reload", "{}", inert(&format!("{error:#}"))),
    }
    outcome
}

/// Gives the sections of the settings that changed, and what to tell the person.
async fn take_up(engine: &Shared) -> Result<(Vec<&'static str>, Vec<String>)> {
    let options = engine.borrow().options.clone();
    let read = move || Configuration::read(options.policy.as_deref(), options.config.as_deref());
    let Configuration { policy, settings, warnings } = tokio::task::spawn_blocking(read).await??;
    let policy = engine.borrow().fleet.policy.clone().unwrap_or(policy);
    let plan = engine.borrow().plan(settings)?;
    let (sessions, unlimited) = follow(engine, Arc::clone(&policy)).await?;
    engine.borrow().set_admin_access();
    let (sections, unapplied) = live_settings::apply(engine, plan).await;
    let warnings = [warnings, unlimited, unapplied].concat();
    let mut notes: Vec<_> = warnings.iter().map(|warning| format!("warning: {warning}")).collect();
    if !sections.is_empty() {
        notes.push(format!("applied the new settings for {}", sections.join(", ")));
    }
    notes.push(format!("loaded {} into {sessions} sessions", policy.source.origin));
    Ok((sections, notes))
}

/// Makes `policy` the daemon's, and that of each session that follows the daemon's, or of none.
/// Gives their number, and a warning for each resource limit that does not hold for one.
pub async fn follow(engine: &Shared, policy: Arc<Policy>) -> Result<(usize, Vec<String>)> {
    let judges = engine.borrow().judges.clone();
    judges.check_schemas(&policy).await?;
    let (roots, unlimited) = follow_roots(engine, policy).await?;
    let (users, warnings) = super::users::follow(engine).await;
    Ok((roots + users, [unlimited, warnings].concat()))
}

async fn follow_roots(engine: &Shared, policy: Arc<Policy>) -> Result<(usize, Vec<String>)> {
    let turn = engine.borrow().reloading.clone();
    let _turn = turn.write().await;
    let followers: Vec<_> = engine
        .borrow()
        .sessions
        .values()
        .filter(|s| s.saved.follows_daemon && s.saved.starter.is_none())
        .map(|s| s.saved.clone())
        .collect();
    let mut surveys = Vec::new();
    for mut saved in followers {
        lifecycle::protect_policy_file(&mut saved.bindings, &policy);
        saved.bindings.in_force =
            engine.borrow().conduct.in_force(&policy, &saved.agent, &jiff::ZonedDateTime::now());
        let survey = crate::survey::survey(
            engine,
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
    engine.kernel.check_room(&surveys)?;
    let mut unlimited = Vec::new();
    for (number, survey) in &surveys {
        let Some(session) = engine.sessions.get(number) else { continue };
        let (saved, before) = (session.saved.clone(), Arc::clone(session.compiled.policy()));
        engine.apply(*number, survey)?;
        crate::conduct::meet_agent(&mut engine, *number);
        let (before, after) = (before.resources(&saved.agent), policy.resources(&saved.agent));
        let warnings = saved.spec.cgroup.iter().flat_map(|cgroup| cgroup.relimit(&before, &after));
        unlimited.extend(warnings.map(|warning| format!("in session {}, {warning}", saved.id)));
    }
    engine.policy = policy;
    Ok((surveys.len(), unlimited))
}
