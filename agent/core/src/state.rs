//! The daemon's parts, and the rounds that keep them in step with the kernel.

use anyhow::Result;
use bailiff_allowances::Allowances;
use bailiff_approvals::Approvals;
use bailiff_conduct::Conduct;
use bailiff_enforce::Kernel;
use bailiff_record::{Gap, GapCause, GrantEvent, Lost, Record};
use bailiff_recorder::Recorder;
use bailiff_recorder::verification::Verification;
use bailiff_sessions::{Session, Sessions};
use bailiff_settings::audit::Level;
use bailiff_store::Store;

use crate::gateway::{self, Gateways};
use crate::judges::Judges;
use crate::parts::{Agenda, Clients, Config, Events, Health, Job, Outside};
use crate::{alerts, allowances, approvals, changes, claim, conduct, lifecycle};

/// Events per round, so that a flood cannot keep hooks waiting.
const ROUND: u64 = 2048;

/// Everything that the daemon's one thread owns. It only holds the parts together: each keeps its own
/// state, and the functions that connect them take the parts that they use.
pub struct Core {
    pub config: Config,
    pub kernel: Kernel,
    pub recorder: Recorder,
    pub judges: Judges,
    pub identity: bailiff_identity::Service,
    pub store: Store,
    pub sessions: Sessions,
    pub approvals: Approvals,
    pub allowances: Allowances,
    pub conduct: Conduct,
    pub gateways: Gateways,
    pub events: Events,
    pub outside: Outside,
    pub agenda: Agenda,
    pub clients: Clients,
    pub health: Health,
}

impl Core {
    pub fn new(kernel: Kernel, recorder: Recorder, mut config: Config) -> Result<Self> {
        let (state, settings) = (&config.paths.state, &config.settings);
        kernel.set_verbose(settings.audit.level == Level::Verbose);
        let outside = Outside::start(&config)?;
        config.policy = outside.fleet.policy.clone().unwrap_or(config.policy);
        let (store, restored) = Store::open(state, settings.approvals.ttl)?;
        restored.records.into_iter().for_each(|record| recorder.append(record));
        Ok(Self {
            identity: bailiff_identity::Service::start(recorder.handle(), &settings.tpm, state)?,
            health: Health {
                verification: Verification::read(state),
                troubles: Default::default(),
            },
            judges: Judges::default(),
            sessions: Sessions::default(),
            approvals: restored.approvals,
            allowances: restored.allowances,
            conduct: Conduct::resume(restored.history),
            gateways: Gateways::default(),
            events: Events::new()?,
            agenda: Agenda::default(),
            clients: Clients::default(),
            config,
            kernel,
            recorder,
            store,
            outside,
        })
    }

    /// Takes one round of events. True if the ring is empty now.
    pub fn collect(&mut self) -> bool {
        self.kernel.acknowledge(self.recorder.take_durable_events());
        if self.recorder.is_full() {
            return false;
        }
        let began = bailiff_keeper::now();
        let events: Vec<_> =
            std::iter::from_fn(|| self.kernel.next_report()).take(ROUND as usize).collect();
        let count = events.len() as u64;
        if count > 0 {
            self.record(events, count);
        }
        if count == ROUND {
            self.agenda.wake.notify_one();
        } else {
            self.events.taken_until = began;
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
            self.events.lost_events += lost;
            self.sessions.values_mut().for_each(Session::note_lost_events);
            self.agenda.rounds.wake.notify_one();
            self.recorder.append_events(vec![gap(GapCause::RingFull, lost)], lost);
        }
        let skipped = self.kernel.take_skipped_execs();
        if skipped > 0 && !self.sessions.is_empty() {
            self.events.lost_events += skipped;
            self.recorder.append(gap(GapCause::ProgramSkipped, skipped));
        }
    }

    /// Closes the sessions that have ended, and forgets the processes that have.
    pub fn tidy(&mut self) {
        self.record_losses();
        self.kernel.forget_the_dead();
        if self.events.repeats.is_due() {
            self.record_repeats();
        }
        let now = std::time::Instant::now();
        let renewals = self.sessions.tend_grants(&mut self.kernel, &self.recorder, now);
        self.agenda.jobs.extend(renewals.into_iter().map(Job::Renew));
        approvals::with(self, Approvals::tend);
        allowances::tend(self);
        conduct::tend(self);
        let mut alerts =
            self.sessions.limit_threads(&self.kernel, self.config.settings.users.threads);
        // While events wait in the kernel, one of them may yet clear a suspect.
        if !self.recorder.is_full() {
            alerts.extend(self.sessions.review_calls(now));
        }
        alerts.into_iter().for_each(|alert| self.alert(alert));
        alerts::record_undelivered(&mut self.outside, &self.recorder);
        self.outside.edge.check_guard(&self.kernel);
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
            for number in judged {
                if changes::is_finished(self, number) {
                    lifecycle::close(self, number);
                }
            }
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
        self.config.transient && self.sessions.is_empty() && self.clients.connected == 0
    }

    /// Live sessions stay governed, for the next daemon. Without any, nothing is left in the kernel.
    /// `is_hosts` says that this is the host's own daemon, stopping in order.
    pub fn stop(mut self, is_hosts: bool) -> Result<()> {
        self.sessions.values_mut().for_each(|session| session.watcher = None);
        changes::conclude_all(&mut self);
        self.tidy();
        self.catch_up();
        self.record_repeats();
        for number in Vec::from_iter(self.sessions.keys().copied()) {
            gateway::stop(&mut self, number, "the daemon stopped");
        }
        for session in self.sessions.values_mut() {
            session.end_grants(&mut self.kernel, &self.recorder, GrantEvent::Revoked);
        }
        self.outside.webhook.stop();
        alerts::record_undelivered(&mut self.outside, &self.recorder);
        self.identity.stop();
        let Self { kernel, recorder, sessions, config, clients, .. } = self;
        std::mem::forget(clients.farewells);
        recorder.stop(|durable, written| {
            kernel.acknowledge(durable);
            // The kernel's tally of unwritten events must survive for the next daemon to report.
            written?;
            if kernel.sessions().is_empty() {
                kernel.unload()?;
                claim::release(&config.paths.state, is_hosts);
            } else {
                tracing::info!("leaving {} sessions governed", sessions.len());
            }
            Ok(())
        })
    }
}
