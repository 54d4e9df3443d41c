//! The small parts of the daemon's state. The others are crates of their own.

use std::collections::{BTreeMap, HashSet, VecDeque};
use std::os::unix::net::UnixStream;
use std::rc::Rc;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use bailiff_enforce::Backend;
use bailiff_paths::Paths;
use bailiff_policy::{Compiled, Policy};
use bailiff_recorder::upkeep::Troubles;
use bailiff_recorder::verification::Verification;
use bailiff_sessions::{Redeemer, Renewal};
use bailiff_settings::Settings;
use bailiff_webhook::Announcer;
use tokio::sync::{Notify, RwLock};

use crate::console::Console;
use crate::effects::{Observer, Repeats};
use crate::fleet::Fleet;
use crate::options::Options;
use crate::review::Rounds;
use bailiff_edge_supervisor::{Edge, MetricsPort};

/// What the daemon runs under, and how changing that has gone.
pub struct Config {
    pub paths: Paths,
    pub options: Options,
    pub settings: Settings,
    /// The fleet's, if that has sent one.
    pub policy: Arc<Policy>,
    /// A `run` has started this daemon.
    pub transient: bool,
    /// For the sessions that do not choose one.
    pub backend: Option<Backend>,
    /// The policy as compiled for hooks from outside any session, newest first.
    pub ungoverned: VecDeque<Arc<Compiled>>,
    /// The hashes of those whose rules this daemon has put in the ledger.
    pub recorded_policies: HashSet<String>,
    /// Policy changes and session starts take turns, so that none starts under a stale policy.
    pub reloading: Rc<RwLock<()>>,
    pub reload_error: Option<String>,
    /// The sections of the settings that have changed and cannot be applied.
    pub awaiting_restart: Vec<&'static str>,
}

impl Config {
    pub fn new(paths: Paths, policy: Arc<Policy>, settings: Settings, options: &Options) -> Self {
        Self {
            paths,
            options: options.clone(),
            settings,
            policy,
            transient: options.transient,
            // A `run` that starts a daemon chooses for itself only.
            backend: options.backend.filter(|_| !options.transient),
            ungoverned: VecDeque::new(),
            recorded_policies: HashSet::new(),
            reloading: Rc::default(),
            reload_error: None,
            awaiting_restart: Vec::new(),
        }
    }
}

/// What turns the kernel's events into records.
pub struct Events {
    pub observer: Observer,
    pub repeats: Repeats,
    pub lost_events: u64,
    /// Each event up to this time since boot has been taken.
    pub taken_until: Duration,
}

impl Events {
    pub fn new() -> Result<Self> {
        let program = std::env::current_exe().context("cannot find bailiff's own path")?;
        Ok(Self {
            observer: Observer::new(program),
            repeats: Repeats::default(),
            lost_events: 0,
            taken_until: Duration::ZERO,
        })
    }
}

/// The edge process, and the core's end of each thing that goes through it.
pub struct Outside {
    pub console: Console,
    pub metrics: MetricsPort,
    pub webhook: Announcer,
    pub fleet: Fleet,
    /// After `fleet`, whose last records it carries while that is dropped.
    pub edge: Edge,
}

impl Outside {
    pub fn start(Config { paths, options, settings, .. }: &Config) -> Result<Self> {
        let fleet = if options.unload { Fleet::default() } else { Fleet::load(&paths.state)? };
        let edge = Edge::start()?;
        let webhook = edge.announcer(settings.webhook.clone())?;
        Ok(Self {
            console: Console::default(),
            metrics: MetricsPort::default(),
            webhook,
            fleet,
            edge,
        })
    }
}

/// Work that an event calls for and that takes too long for the main loop.
pub enum Job {
    Switch,
    Redeem(Redeemer),
    Renew(Renewal),
}

/// The work that waits, and the means to wake whoever does it.
#[derive(Default)]
pub struct Agenda {
    pub jobs: Vec<Job>,
    /// Processes that a rule has enrolled, with its standing session, that await a session of their own.
    pub enrolled: Vec<(u32, u32)>,
    /// Asks the main loop for another round.
    pub wake: Rc<Notify>,
    /// Wakes the hooks that wait for a person.
    pub decided: Rc<Notify>,
    pub rounds: Rounds,
    /// When the kept changes were last swept.
    pub swept: Option<Instant>,
}

/// Who has used the sockets.
#[derive(Default)]
pub struct Clients {
    pub connected: usize,
    pub has_served: bool,
    /// When each runtime's hook was last heard from.
    pub hooks_seen: BTreeMap<String, jiff::Timestamp>,
    /// Held open until the process ends, which is how `run` knows that it has.
    pub farewells: Vec<UnixStream>,
}

/// What is known of the ledger's upkeep, for `status`.
pub struct Health {
    /// What the last patrol found.
    pub verification: Option<Verification>,
    pub troubles: Troubles,
}
