//! Puts what the kernel saw to a session's watch and timers, and stops its processes if they say so.

use std::path::Path;
use std::time::Instant;

use bailiff_attribution::Owner;
use bailiff_conduct::{Consequence, Doing, Observation, Overdue, Process};
use bailiff_effects::Observed;
use bailiff_enforce::{Guard, Kernel, Member, Report, Ruling};
use bailiff_policy::{Decision, Period};
use bailiff_record::{Alert, Record};
use jiff::Timestamp;
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use crate::session::Session;
use crate::sessions::Sessions;

impl Session {
    fn exec_timeout(&self) -> Option<Period> {
        self.compiled.policy().resources(&self.saved.agent).exec_timeout
    }

    fn is_hookless(&self) -> bool {
        self.call_count == 0 && self.saved.bindings.runtime.is_none()
    }

    #[must_use]
    pub fn weigh(
        &mut self,
        report: &Report,
        observed: &Observed,
        owner: &Owner,
        rule: &str,
    ) -> Vec<Consequence> {
        let (event, op, path) = (&report.event, observed.op, &*observed.target);
        let (destination, is_directory) = (observed.destination.as_deref(), observed.is_directory);
        let doing = match observed.kind {
            "exec" => Doing::Exec { program: path, from_runtime: event.from_runtime },
            "file" => Doing::File { op, path, destination, is_directory },
            _ => Doing::Other,
        };
        let is_start = matches!(doing, Doing::Exec { .. }) && !event.blocked && !event.by_runtime;
        if is_start && self.exec_timeout().is_some() {
            self.timers.start(owner, event.image, self.is_hookless(), Instant::now());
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
                // Monitors and `systemctl` try such files as a matter of course.
                || event.ruling == Ruling::Guard(Guard::Environment)
                || self.is_runtimes_read(observed, owner),
            is_own: report.is_own,
        };
        self.watch.weigh(&seen, &self.compiled, self.saved.frozen, Instant::now)
    }

    /// Stops it until a person has looked at it, and gives the alert.
    #[must_use]
    pub fn freeze(&mut self, state: &Path, cause: &str) -> Option<Record> {
        let saved = &mut self.saved;
        let message = match saved.spec.cgroup.as_ref()?.set_frozen(true) {
            Ok(()) => {
                saved.frozen = true;
                saved.write(state).inspect_err(|error| tracing::error!("{error:#}")).ok();
                let resume = format!("`bailiff sessions resume {}` lets it go on", saved.id);
                format!("froze the session, because {cause}; {resume}")
            }
            Err(error) => format!("could not freeze the session, though {cause}: {error}"),
        };
        self.tell_person(&message);
        Some(Record::of_session(&self.saved.id, Alert::new("session_frozen", message)))
    }
}

impl Sessions {
    /// Kills what has run past its `exec_timeout`, and gives the alerts.
    #[must_use]
    pub fn end_overdue_calls(&mut self, kernel: &Kernel, now: Instant) -> Vec<Record> {
        let (members, mut alerts) = (std::cell::LazyCell::new(|| kernel.members()), Vec::new());
        for (number, session) in self.iter_mut() {
            let is_timed = !session.timers.is_empty() && !session.saved.frozen;
            let Some(limit) = is_timed.then(|| session.exec_timeout()).flatten() else { continue };
            let process = |&Member { pid, image, .. }| Process {
                pid,
                image,
                owner: session.calls.owner_of_process(image).unwrap_or(Owner::None),
            };
            let is_own = |it: &&Member| it.session == *number && !it.by_runtime && it.pid > 1;
            let census = || members.iter().filter(is_own).map(process).collect();
            let is_hookless = session.is_hookless();
            for Overdue { pids, owner, alert } in
                session.timers.overdue(limit, is_hookless, now, census)
            {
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
        alerts
    }
}
