//! The daemon's state, and the round that turns kernel events into records.

use std::collections::{BTreeMap, HashSet, VecDeque};

use std::rc::Rc;
use std::sync::Arc;

use anyhow::{Context, Result};
use bailiff_enforce::{Backend, Kernel};
use bailiff_policy::{Compiled, Policy};
use bailiff_record::{Gap, GapCause, Lost, Record};
use tokio::sync::Notify;

use crate::Options;
use crate::effects::{Observer, Repeats};
use crate::fleet::Fleet;
use crate::review::Rounds;
use crate::session::Session;

use crate::{allowances, approvals, claim, conduct};
use bailiff_allowances::Allowances;
use bailiff_approvals::Approvals;
use bailiff_conduct::Conduct;
use bailiff_edge_supervisor::{Edge, MetricsPort};
use bailiff_sessions::Sessions;
use bailiff_sessions::{Redeemer, Renewal};

use bailiff_paths::Paths;
use bailiff_record::GrantEvent;
use bailiff_recorder::Recorder;
use bailiff_recorder::verification::Verification;
use bailiff_settings::Settings;
use bailiff_settings::audit::Level;
use bailiff_store::Store;
use bailiff_webhook::Announcer;

/// Events per round, so that a flood cannot keep hooks waiting.
const ROUND: u64 = 2048;

/// Work that an event calls for and that takes too long for the main loop.
pub enum Job {
    Switch,
    Redeem(Redeemer),
    Renew(Renewal),
}

pub struct Engine {
    pub kernel: Kernel,
    pub recorder: Recorder,
    pub judges: crate::judges::Judges,
    pub identity: bailiff_identity::Service,
    pub paths: Paths,
    pub settings: Settings,
    pub policy: Arc<Policy>,
    pub options: Options,
    /// The sections of the settings that have changed and cannot be applied.
    pub awaiting_restart: Vec<&'static str>,
    pub metrics: MetricsPort,
    /// What the last patrol found.
    pub verification: Option<Verification>,
    pub backend: Option<Backend>,
    pub sessions: Sessions,
    pub observer: Observer,
    pub repeats: Repeats,
    pub approvals: Approvals,
    /// Wakes the hooks that wait for a person.
    pub decided: Rc<Notify>,
    pub allowances: Allowances,
    pub conduct: Conduct,
    pub store: Store,
    pub rounds: Rounds,
    pub console: super::console::Console,
    pub webhook: Announcer,
    pub fleet: Fleet,
    /// After `fleet`, whose last records it carries while that is dropped.
    pub edge: Edge,
    pub jobs: Vec<Job>,
    pub transient: bool,
    pub clients: usize,
    pub has_served: bool,
    /// Asks the main loop for another round.
    pub wake: Rc<Notify>,
    /// Processes that a rule has enrolled, with its standing session, that await a session of their own.
    pub enrolled: Vec<(u32, u32)>,
    pub hooks_seen: BTreeMap<String, jiff::Timestamp>,
    /// The daemon's policy as compiled for hooks from outside any session, newest first.
    pub ungoverned: VecDeque<Arc<Compiled>>,
    pub recorded_policies: HashSet<String>,
    pub reload_error: Option<String>,
    pub troubles: bailiff_recorder::upkeep::Troubles,
    /// Policy changes and session starts take turns, so that none starts under a stale policy.
    pub reloading: Rc<tokio::sync::RwLock<()>>,
    pub lost_events: u64,

    /// Held open until the process ends, which is how `run` knows that it has.
    pub farewells: Vec<std::os::unix::net::UnixStream>,
}

impl Engine {
    pub fn new(
        kernel: Kernel,
        recorder: Recorder,
        paths: Paths,
        policy: Arc<Policy>,
        settings: Settings,
        options: &Options,
    ) -> Result<Self> {
        kernel.set_verbose(settings.audit.level == Level::Verbose);
        let fleet = if options.unload { Fleet::default() } else { Fleet::load(&paths.state)? };
        let (store, restored) = Store::open(&paths.state, settings.approvals.ttl)?;
        restored.records.into_iter().for_each(|record| recorder.append(record));
        let edge = Edge::start()?;
        Ok(Self {
            repeats: Repeats::default(),
            approvals: restored.approvals,
            decided: Rc::default(),
            allowances: restored.allowances,
            conduct: Conduct::resume(restored.history),
            store,
            rounds: Rounds::default(),
            judges: Default::default(),
            console: Default::default(),
            webhook: edge.announcer(settings.webhook.clone())?,
            edge,
            verification: Verification::read(&paths.state),
            jobs: Vec::new(),
            identity: bailiff_identity::Service::start(
                recorder.handle(),
                &settings.tpm,
                &paths.state,
            )?,
            kernel,
            recorder,
            paths,
            settings,
            policy: fleet.policy.clone().unwrap_or(policy),
            fleet,
            options: options.clone(),
            awaiting_restart: Vec::new(),
            metrics: Default::default(),
            // A `run` that starts a daemon chooses for itself only.
            backend: options.backend.filter(|_| !options.transient),
            sessions: Sessions::default(),
            observer: Observer::new(
                std::env::current_exe().context("cannot find bailiff's own path")?,
            ),
            transient: options.transient,
            clients: 0,
            has_served: false,
            wake: Rc::default(),
            enrolled: Vec::new(),
            hooks_seen: BTreeMap::new(),
            ungoverned: VecDeque::new(),
            recorded_policies: HashSet::new(),
            reload_error: None,
            troubles: Default::default(),
            reloading: Rc::default(),
            lost_events: 0,

            farewells: Vec::new(),
        })
    }

    /// Takes one round of events. True if the ring is empty now.
    pub fn collect(&mut self) -> bool {
        self.kernel.acknowledge(self.recorder.take_durable_events());
        if self.recorder.is_full() {
            return false;
        }
        let events: Vec<_> =
            std::iter::from_fn(|| self.kernel.next_report()).take(ROUND as usize).collect();
        let count = events.len() as u64;
        if count > 0 {
            self.record(events, count);
        }
        if count == ROUND {
            self.wake.notify_one();
        }
        count < ROUND
    }

    /// Takes the events that have happened so far, as far as the ledger keeps up.
    pub fn catch_up(&mut self) -> bool {
        (0..8).any(|_| self.collect())
    }

    pub fn record_losses(&mut self) {
        if self.recorder.is_full() {
            return;
        }
        let gap = |cause, lost| {
            Record::of_host(Gap {
                cause: Some(cause),
                lost: Some(Lost::Events(lost)),
                ..Gap::default()
            })
        };
        let lost = self.kernel.take_lost();
        if lost > 0 {
            self.lost_events += lost;
            self.sessions
                .values_mut()
                .for_each(|session| session.reviews.suspect_all(std::time::Instant::now()));
            self.rounds.wake.notify_one();
            self.recorder.append_events(vec![gap(GapCause::RingFull, lost)], lost);
        }
        let skipped = self.kernel.take_skipped_execs();
        if skipped > 0 && !self.sessions.is_empty() {
            self.lost_events += skipped;
            self.recorder.append(gap(GapCause::ProgramSkipped, skipped));
        }
    }

    /// Closes the sessions that have ended, and forgets the processes that have.
    pub fn tidy(&mut self) {
        self.record_losses();
        self.kernel.forget_the_dead();
        if self.repeats.is_due() {
            self.record_repeats();
        }
        let now = std::time::Instant::now();
        let renewals = self.sessions.tend_grants(&mut self.kernel, &self.recorder, now);
        self.jobs.extend(renewals.into_iter().map(Job::Renew));
        approvals::with(self, Approvals::tend);
        allowances::tend(self);
        conduct::tend(self);
        let mut alerts = self.sessions.limit_threads(&self.kernel, self.settings.users.threads);
        // While events wait in the kernel, one of them may yet clear a suspect.
        if !self.recorder.is_full() {
            alerts.extend(self.sessions.review_calls(now));
        }
        alerts.into_iter().for_each(|alert| self.alert(alert));
        self.record_undelivered();
        self.edge.check_guard(&self.kernel);
        let is_over = |session: &Session| session.watcher.is_none() && session.is_empty();
        let over: Vec<_> = self
            .sessions
            .iter()
            .filter(|(_, session)| is_over(session))
            .map(|(number, _)| *number)
            .collect();
        if !over.is_empty() && self.catch_up() {
            // Its last change to git's settings is judged first.
            let is_judged =
                |number: &u32| self.sessions.get(number).is_some_and(|s| !s.reviews.is_pending());
            let judged: Vec<_> = over.into_iter().filter(is_judged).collect();
            judged.into_iter().for_each(|number| self.close(number));
        }
        if self.sessions.values().any(|session| session.calls.wants_sweep()) {
            let alive = self.kernel.members().iter().map(|member| member.image).collect();
            // An image that was dead at the census has sent all its events before it.
            let known: Vec<_> =
                self.sessions.values().map(|session| session.calls.newest_image()).collect();
            if self.catch_up() {
                self.sessions
                    .values_mut()
                    .zip(known)
                    .for_each(|(session, known)| session.calls.sweep(&alive, known));
            }
        }
    }

    pub fn is_done(&self) -> bool {
        self.transient && self.sessions.is_empty() && self.clients == 0
    }

    /// Live sessions stay governed, for the next daemon. Without any, nothing is left in the kernel.
    /// `is_hosts` says that this is the host's own daemon, stopping in order.
    pub fn stop(mut self, is_hosts: bool) -> Result<()> {
        self.sessions.values_mut().for_each(|session| session.watcher = None);
        self.tidy();
        self.catch_up();
        self.record_repeats();
        for session in self.sessions.values_mut() {
            session.end_grants(&mut self.kernel, &self.recorder, GrantEvent::Revoked);
        }
        self.webhook.stop();
        self.record_undelivered();
        self.identity.stop();
        let Self { kernel, recorder, sessions, paths, farewells, .. } = self;
        std::mem::forget(farewells);
        recorder.stop(|durable, written| {
            kernel.acknowledge(durable);
            // The kernel's tally of unwritten events must survive for the next daemon to report.
            written?;
            if kernel.sessions().is_empty() {
                kernel.unload()?;
                claim::release(&paths.state, is_hosts);
            } else {
                tracing::info!("leaving {} sessions governed", sessions.len());
            }
            Ok(())
        })
    }
}
