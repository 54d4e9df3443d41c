//! What the kernel saw of one session: it raises alerts, costs trust, and can freeze the session.

use std::collections::{HashMap, HashSet, VecDeque};
use std::time::{Duration, Instant};

use bailiff_attribution::Owner;
use bailiff_policy::{Compiled, Counter, Rate};
use bailiff_terminal::clip;

use crate::alert::{Alert, Cause, describe};

/// One search through a tree can meet the same rule many times, by no fault of the agent's.
const COUNTED_EVERY: Duration = Duration::from_secs(60);
const MAX_ALERTS: usize = 1024;
/// These try each of the user's keys before they turn to ssh-agent.
const SSH_CLIENTS: [&str; 2] = ["/usr/bin/ssh", "/usr/bin/ssh-keygen"];
const MAX_SSH_CLIENTS: usize = 64;

/// What a process did or tried, as far as conduct tells effects apart.
#[derive(Debug, Clone, Copy)]
#[allow(missing_docs, reason = "the fields are those of the effect's record")]
pub enum Doing<'a> {
    /// It ran a program. The runtime's own process may have started it.
    Exec {
        program: &'a str,
        from_runtime: bool,
    },
    File {
        op: &'static str,
        path: &'a str,
        destination: Option<&'a str>,
        is_directory: bool,
    },
    Other,
}

/// One kernel event.
#[derive(Debug, Clone, Copy)]
pub struct Observation<'a> {
    /// What happened.
    pub doing: Doing<'a>,
    /// The process.
    pub pid: u32,
    /// Its run of a program.
    pub image: u64,
    /// The call that it belongs to.
    pub owner: &'a Owner,
    /// The rule that decided.
    pub rule: &'a str,
    /// It did not happen.
    pub is_blocked: bool,
    /// The rule denies, and does not merely ask.
    pub is_denied: bool,
    /// Programs try such a thing as a matter of course and do without: a hidden file, a hard link.
    pub is_routine: bool,
    /// The file only looks secret: the session made it, or git had committed it.
    pub is_own: bool,
}

/// What an [`Observation`] calls for.
#[derive(Debug, PartialEq)]
pub enum Consequence {
    /// Raise this.
    Alert(Alert),
    /// Hold the denial against the agent.
    #[allow(missing_docs, reason = "it says whether the file is a secret")]
    CostsTrust { is_secret: bool },
    /// Freeze the session, which has been denied at this rate.
    Freeze(Rate),
}

/// What is followed of one session while this daemon runs.
#[derive(Default)]
pub struct Watch {
    /// When a denial by each rule last cost trust.
    counted: HashMap<String, Instant>,
    alerted: HashSet<(&'static str, String)>,
    /// The images of the latest.
    ssh_clients: VecDeque<u64>,
    /// With the moment that its times count from.
    denials: Option<(Counter, Instant)>,
}

impl Watch {
    /// Takes one event of a session with this policy. `clock` is asked only about a denial.
    #[must_use]
    pub fn weigh(
        &mut self,
        seen: &Observation<'_>,
        compiled: &Compiled,
        is_frozen: bool,
        clock: impl FnOnce() -> Instant,
    ) -> Vec<Consequence> {
        let mut found = Vec::new();
        if self.is_excused(seen, compiled) {
            return found;
        }
        if let Doing::File { op, path, destination, is_directory: false } = seen.doing {
            for path in [path].into_iter().chain(destination) {
                self.alert_of_file(seen, compiled, op, path, &mut found);
            }
        }
        if seen.is_blocked && seen.is_denied {
            let now = clock();
            if self.counted.get(seen.rule).is_none_or(|last| now - *last >= COUNTED_EVERY) {
                self.counted.insert(seen.rule.to_owned(), now);
                let is_secret = matches!(seen.doing, Doing::File { path, .. } if compiled.is_secret(path.as_bytes()));
                found.push(Consequence::CostsTrust { is_secret });
            }
            let limit = compiled.policy().freeze_after().filter(|_| !is_frozen);
            found.extend(limit.filter(|rate| self.reaches(*rate, now)).map(Consequence::Freeze));
        }
        found
    }

    /// Whether it is none of the agent's doing.
    fn is_excused(&mut self, seen: &Observation<'_>, compiled: &Compiled) -> bool {
        let is_routine = seen.is_blocked && seen.is_routine;
        match seen.doing {
            Doing::Exec { program, from_runtime } => {
                if SSH_CLIENTS.contains(&program) {
                    self.ssh_clients.truncate(MAX_SSH_CLIENTS);
                    self.ssh_clients.push_front(seen.image);
                }
                // As when a ring keeps the runtime from starting its own `git`.
                let is_runtimes = from_runtime && seen.owner.calls().is_empty();
                is_routine || (is_runtimes && compiled.bindings().runtime.is_some())
            }
            Doing::File { op: "read", .. } if seen.is_blocked => {
                is_routine || self.ssh_clients.contains(&seen.image)
            }
            _ => is_routine,
        }
    }

    fn alert_of_file(
        &mut self,
        seen: &Observation<'_>,
        compiled: &Compiled,
        op: &'static str,
        path: &str,
        found: &mut Vec<Consequence>,
    ) {
        for alert in compiled.alerts(path, op != "read") {
            let (name, what) = describe(alert);
            let is_harmless =
                alert == bailiff_policy::Alert::Credential && seen.is_own && !seen.is_blocked;
            let alerted = &mut self.alerted;
            if !is_harmless && alerted.len() < MAX_ALERTS && alerted.insert((name, path.to_owned()))
            {
                found.push(Consequence::Alert(Alert {
                    name,
                    message: format!("process {} {what}: {}", seen.pid, clip(path, 300)),
                    call_id: seen.owner.id().map(str::to_owned),
                    target: Some(path.to_owned()),
                    cause: Cause::Effect { op, blocked: seen.is_blocked },
                }));
            }
        }
    }

    /// Counts a denial. Once the rate is reached, counting starts again.
    fn reaches(&mut self, rate: Rate, now: Instant) -> bool {
        let (denials, start) = self.denials.get_or_insert_with(|| (Counter::new(rate), now));
        let now = (now - *start).as_millis() as i64;
        denials.add(rate, now);
        let is_reached = denials.wait(rate, now).is_some() || rate.max_count == 0;
        self.denials.take_if(|_| is_reached);
        is_reached
    }
}
