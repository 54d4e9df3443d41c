//! Takes over what an earlier daemon left: its sessions, its unread events, and perhaps other programs.

use std::sync::Arc;

use crate::lifecycle;
use crate::parts::Config;
use anyhow::Result;
use bailiff_enforce::{Start, Survey, View};
use bailiff_ledger::{Filter, Reader};
use bailiff_record::{Gap, GapCause, Lost, Record};

use crate::Options;
use crate::reload::OnFailure;
use crate::state::Core;
use crate::{Shared, adopt, gateway, reload};
use bailiff_policy::{Compiled, Policy, Source};
use bailiff_review::Reviews;
use bailiff_sessions::{Saved, Session};
use bailiff_store::Loss;

/// Judges the calls of a session whose own policy this release cannot compile.
const STAND_IN: &str = "{preset: permissive, enforce: true, rules: [{id: unreadable-policy, decision: deny,
    reason: 'The daemon can no longer read the policy of this session. Start a new session.', match: {}}]}";

/// One session's trouble must not keep the daemon from all the others.
fn complain(outcome: Result<(), bailiff_enforce::Error>) {
    outcome.unwrap_or_else(|error| tracing::error!("{error}"));
}

pub async fn resume(core: &Shared, options: &Options) -> Result<()> {
    take_over(&mut core.borrow_mut())?;
    if options.unload {
        return Ok(());
    }
    gateway::follow_settings(core).await.iter().for_each(|warning| tracing::warn!("{warning}"));
    // One that `run` started has no say of its own on policy or enrolment.
    if !options.transient {
        let policy = Arc::clone(&core.borrow().config.policy);
        let (_, unlimited) = reload::follow_as(core, policy, OnFailure::KeepItsTable).await?;
        unlimited.iter().for_each(|warning| tracing::warn!("{warning}"));
        let rules =
            super::configuration::enrolment_rules(&options.enrol, &core.borrow().config.settings)?;
        match adopt::set_rules(core, &rules).await {
            // They may be what leaves no room, and they need a daemon.
            Err(error) if core.borrow().sessions.values().any(|s| s.saved.enrolment.is_none()) => {
                tracing::error!("{error:#}");
                core.borrow_mut().config.reload_error = Some(format!("{error:#}"));
            }
            enrolled => enrolled?,
        }
    }
    Ok(())
}

fn take_over(core: &mut Core) -> Result<()> {
    let start = core.kernel.start();
    let saved = Saved::read_all(&core.config.paths.state, start != Start::Fresh, &mut core.store)?;
    let (was_cut_short, since) =
        (crate::claim::mark_in_use(&core.config.paths), last_record_time(&core.config));
    for saved in saved {
        let compiled = saved.compile();
        let mut session = restore(&core.config, saved, compiled)?;
        if let (Some(_), Ok(view)) = (&session.saved.spec.cgroup, session.saved.view()) {
            let kept = session.saved.reviews.clone().unwrap_or_default();
            session.reviews =
                Reviews::resume(&kept, view, session.saved.uid, std::time::Instant::now());
        }
        session.keeper = crate::changes::resume(&core.config.paths.state, &session.saved);
        core.sessions.insert(session);
    }
    if was_cut_short || start != Start::Fresh {
        let Core { sessions, kernel, recorder, store, config, .. } = core;
        sessions.restore_counts(&config.paths.state);
        if sessions.end_lost(kernel, recorder, store, &config.paths.state)? {
            adopt::enrol(&core.sessions, &core.kernel)?;
        }
    }
    let unwritten = core.kernel.unacknowledged();
    let lost = match start {
        Start::Fresh => None,
        Start::Resumed => Some(unwritten),
        Start::Upgrading => upgrade(core)?,
    };
    core.store.take_alerts().into_iter().for_each(|alert| core.alert(alert));
    if lost != Some(0) {
        core.sessions.values_mut().for_each(Session::note_lost_events);
    }
    core.agenda.rounds.wake.notify_one();
    if was_cut_short || start != Start::Fresh {
        let gap = Gap {
            cause: Some(if start == Start::Upgrading {
                GapCause::Upgrade
            } else {
                GapCause::DaemonStopped
            }),
            since,
            sessions: Some(core.sessions.values().map(|it| it.saved.id.clone()).collect()),
            enforced: Some(start != Start::Fresh),
            lost: Some(lost.map_or(Lost::Unknown, Lost::Events)),
            ..Gap::default()
        };
        core.recorder.append_events(vec![Record::of_host(gap)], unwritten);
    }
    let held = core.kernel.sessions();
    for number in core.sessions.keys().copied().collect::<Vec<_>>() {
        let saved = &core.sessions[&number].saved;
        match &saved.spec.cgroup {
            // Its programs are gone, and nothing may run ungoverned.
            Some(cgroup) if !held.contains(&number) && cgroup.is_populated() => {
                complain(cgroup.kill())
            }
            // An upgrade may have been cut short with the session frozen.
            Some(cgroup) if cgroup.is_populated() => complain(cgroup.set_frozen(saved.frozen)),
            None if !held.contains(&number) => lifecycle::close(core, number),
            _ => {}
        }
    }
    // A user must not stay under the host's earlier policy by having one of their own fail.
    let stuck = core.sessions.values().filter(|s| s.saved.starter.is_some() && !s.is_empty());
    let stuck = stuck.filter(|session| session.kept_table.is_some() && !session.saved.frozen);
    for number in Vec::from_iter(stuck.map(|session| session.saved.spec.number)) {
        crate::conduct::freeze(core, number, "its policy could not be compiled again");
    }
    core.tidy();
    Ok(())
}

/// Without `compiled`, its calls are judged by the daemon's policy if it follows that, and
/// otherwise blocked. The kernel goes on with the table that it has.
fn restore(config: &Config, saved: Saved, compiled: Result<Compiled>) -> Result<Session> {
    let error = match compiled {
        Ok(compiled) => return Ok(Session::new(saved, Arc::new(compiled))),
        Err(error) => error,
    };
    let follows = saved.follows_daemon && saved.starter.is_none();
    let daemons =
        follows.then(|| Compiled::new(Arc::clone(&config.policy), saved.bindings.clone()));
    let stand_in = || {
        let source = Source { origin: saved.policy.origin.clone(), text: STAND_IN.into() };
        let mut bindings = saved.bindings.clone();
        bindings.allowances.clear();
        Compiled::new(Policy::parse_shared(source)?, bindings)
    };
    let compiled = daemons.and_then(Result::ok).map_or_else(stand_in, Ok)?;
    let mut session = Session::new(saved, Arc::new(compiled));
    session.keep_table(&error);
    Ok(session)
}

/// The new programs cannot read an old table, so a session that can have no new one is lost.
/// Gives the number of events that were lost, if that can be known.
fn upgrade(core: &mut Core) -> Result<Option<u64>> {
    let (mut moves, mut failures) = (Vec::<(Saved, Survey)>::new(), Vec::new());
    for Session { saved, compiled, .. } in core.sessions.values().filter(|s| !s.is_empty()) {
        let view = saved.view().or_else(|error| match saved.enrolment {
            Some(_) => Ok(View::of_process(std::process::id())?),
            None => Err(error),
        });
        let survey = view.map(View::without_lints).and_then(|view| {
            crate::survey::survey_and_wait(
                view,
                compiled.policy(),
                &saved.bindings,
                &saved.search_path,
            )
        });
        match survey {
            Ok(mut survey) => {
                moves.last().into_iter().for_each(|(_, last)| survey.share_mounts(last));
                moves.push((saved.clone(), survey));
            }
            Err(error) => failures.push(lose(&core.config, saved, &error)),
        }
    }
    let cgroups = || moves.iter().filter_map(|(s, _)| Some((s.spec.cgroup.as_ref()?, s.frozen)));
    cgroups().for_each(|(cgroup, _)| complain(cgroup.set_frozen(true)));
    // A thread that is stuck in the kernel stops as it comes out, and any that it has started
    // is found by its cgroup.
    for (cgroup, _) in cgroups().filter(|(cgroup, _)| !cgroup.await_frozen()) {
        tracing::warn!("{} is slow to freeze", cgroup.path().display());
    }
    let mut tables = Vec::new();
    for (saved, survey) in &moves {
        match core.kernel.add_session(&saved.spec, survey) {
            Ok(table) => tables.push((saved.spec.number, table, survey)),
            Err(error) => failures.push(lose(&core.config, saved, &error.into())),
        }
    }
    let handed_over =
        adopt::enrol(&core.sessions, &core.kernel).and_then(|()| Ok(core.kernel.take_over()?));
    cgroups().for_each(|(cgroup, frozen)| complain(cgroup.set_frozen(frozen)));
    let (events, lost) = handed_over?;
    let lost = events.is_some().then_some(lost);
    core.record(events.into_iter().flatten().map(Into::into).collect(), 0);
    tables
        .into_iter()
        .for_each(|(number, table, survey)| lifecycle::note_table(core, number, table, survey));
    failures.into_iter().for_each(|loss| core.store.note(loss));
    Ok(lost)
}

/// Kills a session while the old programs still govern it.
fn lose(config: &Config, saved: &Saved, cause: &anyhow::Error) -> Loss {
    saved.spec.cgroup.iter().for_each(|cgroup| complain(cgroup.kill()));
    let message =
        format!("session {} was killed, as it cannot be carried over: {cause:#}", saved.id);
    Loss { file: bailiff_store::sessions::file(&config.paths.state, &saved.id), message }
}

fn last_record_time(config: &Config) -> Option<jiff::Timestamp> {
    let mut time = None;
    let newest = Filter { last: Some(1), ..Filter::default() };
    Reader::open(&config.paths.state).ok()?.each(&newest, |record| time = record.time).ok()?;
    time
}
