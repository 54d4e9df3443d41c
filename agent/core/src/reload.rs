//! Changes the daemon's settings and policy, and with it the policy of the sessions that follow it.

use std::sync::Arc;

use anyhow::{Context, Result};
use bailiff_enforce::{Survey, release_memory};
use bailiff_policy::Policy;
use bailiff_record::Admin;
use tokio::sync::Mutex;

use crate::configuration::Configuration;
use crate::engine::Engine;
use crate::session::Session;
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
    follow_as(engine, policy, OnFailure::ChangeNothing).await
}

/// What becomes of a new policy if one of root's sessions cannot take it.
#[derive(Clone, Copy, PartialEq)]
pub enum OnFailure {
    ChangeNothing,
    /// A daemon that is starting has no other policy to stay with.
    KeepItsTable,
}

pub async fn follow_as(
    engine: &Shared,
    policy: Arc<Policy>,
    on_failure: OnFailure,
) -> Result<(usize, Vec<String>)> {
    let judges = engine.borrow().judges.clone();
    judges.check_schemas(&policy).await?;
    let (roots, unlimited) = follow_roots(engine, policy, on_failure).await?;
    let (users, warnings) = super::users::follow(engine).await;
    bailiff_store::sweep_common(&engine.borrow().paths.state);
    Ok((roots + users, [unlimited, warnings].concat()))
}

async fn follow_roots(
    engine: &Shared,
    policy: Arc<Policy>,
    on_failure: OnFailure,
) -> Result<(usize, Vec<String>)> {
    let turn = engine.borrow().reloading.clone();
    let _turn = turn.write().await;
    let follows = |s: &&Session| s.saved.follows_daemon && s.saved.starter.is_none();
    let followers = Vec::from_iter(
        engine.borrow().sessions.values().filter(follows).map(|s| s.saved.spec.number),
    );
    let fail = |engine: &mut Engine, number, error: anyhow::Error| {
        // One that has ended meanwhile needs no policy.
        let live = engine.sessions.get_mut(&number).filter(|session| !session.is_empty());
        match (live, on_failure) {
            (None, _) => {}
            (Some(session), OnFailure::KeepItsTable) => session.keep_table(&error),
            (Some(session), _) => {
                return Err(error.context(format!("in session {}", session.saved.id)));
            }
        }
        Ok(())
    };
    let mut surveys: Vec<(u32, Survey)> = Vec::new();
    for number in followers {
        match survey_again(engine, number, Arc::clone(&policy)).await {
            Ok(mut survey) => {
                surveys.last().into_iter().for_each(|(_, last)| survey.share_mounts(last));
                surveys.push((number, survey));
            }
            Err(error) => fail(&mut engine.borrow_mut(), number, error)?,
        }
    }
    if on_failure == OnFailure::ChangeNothing {
        engine.borrow().kernel.check_room(&surveys)?;
    }
    let (mut engine, mut loaded, mut unlimited) = (engine.borrow_mut(), 0, Vec::new());
    for (number, survey) in surveys {
        let Some(session) = engine.sessions.get(&number) else { continue };
        let (saved, before) = (session.saved.clone(), Arc::clone(session.compiled.policy()));
        if let Err(error) = engine.apply(number, &survey) {
            fail(&mut engine, number, error)?;
            continue;
        }
        loaded += 1;
        crate::conduct::meet_agent(&mut engine, number);
        let (before, after) = (before.resources(&saved.agent), policy.resources(&saved.agent));
        let warnings = saved.spec.cgroup.iter().flat_map(|cgroup| cgroup.relimit(&before, &after));
        unlimited.extend(warnings.map(|warning| format!("in session {}, {warning}", saved.id)));
    }
    engine.policy = policy;
    Ok((loaded, unlimited))
}

async fn survey_again(engine: &Shared, number: u32, policy: Arc<Policy>) -> Result<Survey> {
    let saved = engine.borrow().sessions.get(&number).map(|session| session.saved.clone());
    let (mut saved, now) = (saved.context("it has ended")?, jiff::ZonedDateTime::now());
    lifecycle::protect_policy_file(&mut saved.bindings, &policy);
    saved.bindings.in_force = engine.borrow().conduct.in_force(&policy, &saved.agent, &now);
    let view = saved.view()?.without_lints();
    let survey = move || view.survey(&policy, &saved.bindings, &saved.search_path);
    Ok(tokio::task::spawn_blocking(survey).await??)
}
