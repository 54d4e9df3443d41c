//! Puts what the kernel saw to a session's watch and timers, and carries out what they call for.

use std::time::Instant;

use bailiff_attribution::Owner;
use bailiff_conduct::{Consequence, Doing, Observation, Overdue, Process};
use bailiff_enforce::{Member, Report};
use bailiff_policy::{Decision, Occasion, Period};
use bailiff_record::{Alert, Record};
use jiff::Timestamp;
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use crate::engine::Engine;
use crate::session::Session;
use bailiff_effects::Observed;

fn exec_timeout(session: &Session) -> Option<Period> {
    session.compiled.policy().resources(&session.saved.agent).exec_timeout
}

fn is_hookless(session: &Session) -> bool {
    session.call_count == 0 && session.saved.bindings.runtime.is_none()
}

pub fn weigh_effect(
    engine: &mut Engine,
    report: &Report,
    observed: &Observed,
    owner: &Owner,
    rule: &str,
) {
    let event = &report.event;
    let Some(session) = engine.sessions.get_mut(&event.session) else { return };
    let (op, path, destination) = (observed.op, &*observed.target, observed.destination.as_deref());
    let doing = match observed.kind {
        "exec" => Doing::Exec { program: path, from_runtime: event.from_runtime },
        "file" => Doing::File { op, path, destination, is_directory: observed.is_directory },
        _ => Doing::Other,
    };
    let is_start = matches!(doing, Doing::Exec { .. }) && !event.blocked && !event.by_runtime;
    if is_start && exec_timeout(session).is_some() {
        session.timers.start(owner, event.image, is_hookless(session), Instant::now());
    }
    let seen = Observation {
        doing,
        pid: event.pid,
        image: event.image,
        owner,
        rule,
        is_blocked: event.blocked,
        is_denied: event.decision == Decision::Deny,
        is_routine: (event.copy_instead && op == "link")
            || report.is_hidden
            || report.is_masked
            || session.is_runtimes_read(observed, owner),
        is_own: report.is_own,
    };
    let found = session.watch.weigh(&seen, &session.compiled, session.saved.frozen, Instant::now);
    found.into_iter().for_each(|consequence| draw(engine, event.session, &seen, consequence));
}

fn draw(engine: &mut Engine, number: u32, seen: &Observation<'_>, consequence: Consequence) {
    let Some(Session { saved, compiled, .. }) = engine.sessions.get(&number) else { return };
    match consequence {
        Consequence::Alert(alert) => engine.alert(alert.record(&saved.id, Timestamp::now())),
        Consequence::Freeze(rate) => freeze(engine, number, &format!("the kernel denied {rate}")),
        Consequence::CostsTrust { is_secret } => {
            let (session, policy) = (&saved.id.clone(), compiled.policy().clone());
            let actors = seen.owner.call().map(|call| call.actors.clone());
            let actors = actors.filter(|names| !names.is_empty());
            for agent in &actors.unwrap_or_else(|| policy.held_as(&[&saved.agent])) {
                super::with(engine, |conduct, now| {
                    let at = Occasion { agent, session, now };
                    conduct.stopped(&policy, at, seen.owner.id(), seen.rule, is_secret)
                });
            }
        }
    }
}

/// Stops a session until a person has looked at it.
pub fn freeze(engine: &mut Engine, number: u32, cause: &str) {
    let Some(session) = engine.sessions.get_mut(&number) else { return };
    let saved = &mut session.saved;
    let Some(cgroup) = &saved.spec.cgroup else { return };
    let message = match cgroup.set_frozen(true) {
        Ok(()) => {
            saved.frozen = true;
            saved.write(&engine.paths.state).inspect_err(|e| tracing::error!("{e:#}")).ok();
            let resume = format!("`bailiff sessions resume {}` lets it go on", saved.id);
            format!("froze the session, because {cause}; {resume}")
        }
        Err(error) => format!("could not freeze the session, though {cause}: {error}"),
    };
    session.tell_person(&message);
    let record = Record::of_session(&session.saved.id, Alert::new("session_frozen", message));
    engine.alert(record);
}

pub(super) fn end_overdue_calls(engine: &mut Engine) {
    let (kernel, mut alerts) = (&engine.kernel, Vec::new());
    let members = std::cell::LazyCell::new(|| kernel.members());
    for (number, session) in engine.sessions.iter_mut() {
        let is_timed = !session.timers.is_empty() && !session.saved.frozen;
        let Some(limit) = is_timed.then(|| exec_timeout(session)).flatten() else { continue };
        let process = |&Member { pid, image, .. }| Process {
            pid,
            image,
            owner: session.calls.owner_of_process(image).unwrap_or(Owner::None),
        };
        let is_own = |it: &&Member| it.session == *number && !it.by_runtime && it.pid > 1;
        let census = || members.iter().filter(is_own).map(process).collect();
        let is_hookless = is_hookless(session);
        let overdue = session.timers.overdue(limit, is_hookless, Instant::now(), census);
        for Overdue { pids, owner, alert } in overdue {
            for pid in pids {
                let _ = kill(Pid::from_raw(pid as i32), Signal::SIGKILL);
            }
            if let Some(alert) = alert {
                session.tell_person(&alert.message);
                session.calls.news.add(owner, alert.message.clone());
                alerts.push(alert.record(&session.saved.id, Timestamp::now()));
            }
        }
    }
    drop(members);
    alerts.into_iter().for_each(|alert| engine.alert(alert));
}
