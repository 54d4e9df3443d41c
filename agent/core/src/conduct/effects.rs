//! What the kernel saw: it raises alerts, costs trust, and can freeze a session.

use std::collections::{HashMap, HashSet, VecDeque};
use std::sync::Arc;
use std::time::{Duration, Instant};

use bailiff_enforce::{Event, Report};
use bailiff_policy::{Counter, Decision, Occasion};
use bailiff_record::{Alert, Record};
use jiff::ZonedDateTime;

use super::timeouts::Timers;
use crate::effects::Deed;
use crate::engine::Engine;
use bailiff_attribution::Owner;
use bailiff_terminal::clip;

/// One search through a tree can meet the same rule many times, by no fault of the agent's.
const COUNTED_EVERY: Duration = Duration::from_secs(60);
const MAX_ALERTS: usize = 1024;
/// These try each of the user's keys before they turn to ssh-agent.
const SSH_CLIENTS: [&str; 2] = ["/usr/bin/ssh", "/usr/bin/ssh-keygen"];
const MAX_SSH_CLIENTS: usize = 64;

/// What is followed of one session while this daemon runs.
#[derive(Default)]
pub struct Watch {
    /// When a denial by each rule last cost trust.
    counted: HashMap<String, Instant>,
    alerted: HashSet<(&'static str, String)>,
    /// The images of the latest.
    ssh_clients: VecDeque<u64>,
    denials: Option<Counter>,
    pub(super) timers: Timers,
    /// When to try again to switch its rules, if that has failed.
    pub(super) retry: Option<Instant>,
    /// How many switches of its rules are under way.
    pub(super) switching: usize,
}

/// The name of an alert, and what has been done.
pub(super) fn describe(alert: bailiff_policy::Alert) -> (&'static str, &'static str) {
    match alert {
        bailiff_policy::Alert::Credential => ("credential_access", "reached for a secret file"),
        bailiff_policy::Alert::Memory => ("memory_write", "set out to change a memory file"),
    }
}

impl Engine {
    pub fn weigh_effect(&mut self, report: &Report, deed: &Deed, owner: &Owner, rule: &str) {
        let event = &report.event;
        self.start_timer(event, owner);
        let Some(session) = self.sessions.get_mut(&event.session) else { return };
        let clients = &mut session.watch.ssh_clients;
        if deed.kind == "exec" && SSH_CLIENTS.contains(&&*deed.target) {
            clients.truncate(MAX_SSH_CLIENTS);
            clients.push_front(event.image);
        }
        let tries_keys = deed.op == "read" && clients.contains(&event.image);
        // Programs try a hidden file, or a hard link, as a matter of course and do without.
        let is_routine = event.blocked
            && ((event.copy_instead && deed.op == "link")
                || report.is_hidden
                || report.is_masked
                || tries_keys
                || session.is_runtimes_read(deed, owner));
        // Nor is it the agent's doing when a ring keeps the runtime from starting its own `git`.
        let is_runtimes = event.from_runtime && deed.kind == "exec" && owner.calls().is_empty();
        if is_routine || (is_runtimes && session.saved.bindings.runtime.is_some()) {
            return;
        }
        if deed.kind == "file" && !deed.is_directory {
            self.alert_of_file(report, deed, owner);
        }
        if event.blocked && event.decision == Decision::Deny {
            self.hold_against(event, deed, owner, rule);
            self.count_denial(event.session);
        }
    }

    fn alert_of_file(&mut self, report: &Report, deed: &Deed, owner: &Owner) {
        let event = &report.event;
        for path in [&deed.target].into_iter().chain(&deed.destination) {
            let Some(session) = self.sessions.get_mut(&event.session) else { return };
            let mut raised = session.compiled.alerts(path, deed.op != "read");
            raised.retain(|alert| {
                *alert != bailiff_policy::Alert::Credential || event.blocked || !report.is_own
            });
            let alerted = &mut session.watch.alerted;
            raised.retain(|alert| {
                alerted.len() < MAX_ALERTS && alerted.insert((describe(*alert).0, path.clone()))
            });
            let id = raised.first().map(|_| session.saved.id.clone());
            for (name, what) in raised.into_iter().map(describe) {
                let message = format!("process {} {what}: {}", event.pid, clip(path, 300));
                let alert = Alert {
                    layer: Some("kernel".into()),
                    op: Some(deed.op.into()),
                    blocked: Some(event.blocked),
                    ..Alert::new(name, message)
                };
                self.alert(Record {
                    session: id.clone(),
                    call_id: owner.id().map(str::to_owned),
                    target: Some(path.clone()),
                    ..Record::now(alert)
                });
            }
        }
    }

    fn hold_against(&mut self, event: &Event, deed: &Deed, owner: &Owner, rule: &str) {
        let Some(session) = self.sessions.get_mut(&event.session) else { return };
        if session.watch.counted.get(rule).is_some_and(|last| last.elapsed() < COUNTED_EVERY) {
            return;
        }
        session.watch.counted.insert(rule.to_owned(), Instant::now());
        let is_secret = deed.kind == "file" && session.compiled.is_secret(deed.target.as_bytes());
        let (id, policy) = (session.saved.id.clone(), Arc::clone(session.compiled.policy()));
        let actors = owner.call().map(|call| &call.actors[..]).filter(|names| !names.is_empty());
        let now = ZonedDateTime::now();
        for agent in actors.unwrap_or(&policy.held_as(&[&session.saved.agent])) {
            let at = Occasion { agent, session: &id, now: &now };
            self.conduct.state.stopped(&policy, at, rule, is_secret);
        }
        self.commit_conduct(Some(&id), owner.id());
    }

    fn count_denial(&mut self, number: u32) {
        let Some(session) = self.sessions.get_mut(&number) else { return };
        let limit = session.compiled.policy().freeze_after().filter(|_| !session.saved.frozen);
        let Some(rate) = limit else { return };
        let now = jiff::Timestamp::now().as_millisecond();
        let denials = session.watch.denials.get_or_insert_with(|| Counter::new(rate));
        denials.add(rate, now);
        if denials.wait(rate, now).is_some() || rate.max_count == 0 {
            session.watch.denials = None;
            self.freeze_for(number, &format!("the kernel denied {rate}"));
        }
    }

    /// Stops a session until a person has looked at it.
    pub fn freeze_for(&mut self, number: u32, cause: &str) {
        let Some(session) = self.sessions.get_mut(&number) else { return };
        let saved = &mut session.saved;
        let Some(cgroup) = &saved.spec.cgroup else { return };
        let message = match cgroup.set_frozen(true) {
            Ok(()) => {
                saved.frozen = true;
                saved.write(&self.paths.state).inspect_err(|e| tracing::error!("{e:#}")).ok();
                let resume = format!("`bailiff sessions resume {}` lets it go on", saved.id);
                format!("froze the session, because {cause}; {resume}")
            }
            Err(error) => format!("could not freeze the session, though {cause}: {error}"),
        };
        let _ = session.watcher.as_ref().map(|watcher| watcher.try_send(message.clone()));
        let session = Some(saved.id.clone());
        self.alert(Record { session, ..Record::now(Alert::new("session_frozen", message)) });
    }
}
