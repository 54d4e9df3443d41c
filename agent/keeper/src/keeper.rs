//! The core's end of a session's follower. Nothing here waits for a file of the user's.

use std::fs::File;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::time::{Duration, Instant};

use anyhow::{Context as _, Result};
use bailiff_attribution::Owner;
use bailiff_changes::journal::{Call, Entry};
use bailiff_changes::log::Log;
use bailiff_changes::{About, History, Limits, Part};
use bailiff_enforce::{Backend, Kernel, Report, SessionSpec, View};
use bailiff_policy::Compiled;
use bailiff_record::Record;
use tokio::sync::oneshot::{self, error::TryRecvError};

use crate::follower::{Follower, Progress};
use crate::round::{Boundary, Round, Touch};
use crate::terms::Terms;
use crate::writers::Writers;

/// So many events can wait for a follower that a filesystem holds up. Further ones count as lost.
const MAX_QUEUED: usize = 250_000;
/// After this long a session ends without its follower.
const PATIENCE: Duration = Duration::from_secs(120);

/// What a round takes from the core.
pub struct Context<'a> {
    pub kernel: &'a Kernel,
    pub spec: &'a SessionSpec,
    pub compiled: &'a Arc<Compiled>,
    pub limits: Limits,
    /// Every event up to this time has been noted.
    pub cutoff: Duration,
}

enum Thread {
    /// On `seccomp` it starts with the first change.
    Unstarted {
        terms: Box<Terms>,
        view: View,
        is_resumed: bool,
        records: Sender<Record>,
    },
    Running(Sender<Round>),
    Finishing(oneshot::Receiver<()>, Instant),
    Gone,
}

pub struct Keeper {
    history: History,
    thread: Thread,
    progress: Arc<Progress>,
    records: Receiver<Record>,
    touches: Vec<Touch>,
    has_lost: bool,
    turns: File,
    /// The undos that are under way. What they change is not the session's doing.
    pub undos: usize,
}

/// A call as the journal names it.
pub fn call_of(call: &bailiff_attribution::Call) -> Call {
    let mut key = DefaultHasher::new();
    (&call.conversation, &call.digest).hash(&mut key);
    Call { id: call.id.clone(), key: key.finish() | 1 }
}

impl Keeper {
    /// For a session that is about to open. It needs root, and may block.
    pub fn begin(
        state: &Path,
        session: &str,
        agent: &str,
        terms: Terms,
        view: View,
    ) -> Result<Self> {
        let view = terms.user.clone().into_iter().fold(view, View::as_user);
        let workspace = Path::new(&terms.bindings.workspace);
        let repository =
            view.within(|| workspace.ancestors().find(|top| top.join(".git").exists()))?;
        let (uid, gid) = terms.user.as_ref().map_or((0, 0), |user| (user.uid, user.gid));
        let about = About {
            session: session.to_owned(),
            agent: agent.to_owned(),
            started: jiff::Timestamp::now(),
            uid,
            gid,
            home: terms.bindings.home.clone(),
            workspace: terms.bindings.workspace.clone(),
            repository: repository.unwrap_or(workspace).to_string_lossy().into_owned(),
            mounts: view.namespaces().0,
        };
        let history = History::create(state, about)?;
        history.store.replace(&Part::Terms.of(session), &serde_json::to_vec(&terms)?)?;
        Self::new(history, terms, view, false)
    }

    /// For a session of an earlier daemon's. It fails if that kept nothing for it.
    pub fn resume(state: &Path, uid: u32, session: &str, view: View) -> Result<Self> {
        let history = History::open(state, uid, session)?;
        let terms = Terms::read(&history)?;
        let view = terms.user.clone().into_iter().fold(view, View::as_user);
        Self::new(history, terms, view, true)
    }

    fn new(history: History, terms: Terms, view: View, is_resumed: bool) -> Result<Self> {
        let (sender, records) = channel();
        Ok(Self {
            turns: history.store.appendable(&Part::Turns.of(&history.about.session))?,
            thread: Thread::Unstarted { terms: terms.into(), view, is_resumed, records: sender },
            progress: Arc::default(),
            touches: Vec::new(),
            has_lost: false,
            undos: 0,
            history,
            records,
        })
    }

    pub fn note(&mut self, report: &Report, owner: &Owner) {
        let by = || owner.calls().iter().map(|call| call_of(call)).collect();
        let Some(touch) = Touch::of(report, by) else { return };
        if self.progress.queued.load(Ordering::Relaxed) + self.touches.len() < MAX_QUEUED {
            self.touches.push(touch);
        } else {
            self.has_lost = true;
        }
    }

    pub fn note_loss(&mut self) {
        self.has_lost = true;
    }

    /// Whether the workspace is still being copied.
    pub fn is_copying(&self) -> bool {
        self.progress.is_copying.load(Ordering::Acquire)
    }

    /// Whether it will journal nothing more.
    pub fn is_gone(&self) -> bool {
        matches!(self.thread, Thread::Gone)
    }

    /// The `change` records that are ready.
    pub fn records(&self) -> impl Iterator<Item = Record> {
        self.records.try_iter()
    }

    /// Sends the events so far. With a boundary, the result closes once the journal is up to date.
    pub fn round(
        &mut self,
        context: &Context<'_>,
        boundary: Option<Boundary>,
    ) -> Option<oneshot::Receiver<()>> {
        let is_finish = matches!(boundary, Some(Boundary::Finish));
        if boundary.is_some() {
            // By its length alone, which a full disk allows.
            let _ = self.turns.metadata().and_then(|turns| self.turns.set_len(turns.len() + 1));
        }
        let has_queue = self.progress.queued.load(Ordering::Acquire) > 0;
        let has_news = self.has_lost || !self.touches.is_empty();
        let is_wanted = match (&self.thread, &boundary) {
            (Thread::Unstarted { is_resumed, .. }, _) => {
                has_news || *is_resumed || context.spec.backend == Backend::Lsm
            }
            (_, None) => {
                self.undos == 0
                    && (has_news || (!has_queue && self.progress.is_busy.load(Ordering::Relaxed)))
            }
            (_, Some(_)) => {
                is_finish || has_news || has_queue || self.progress.is_busy.load(Ordering::Relaxed)
            }
        };
        if !is_wanted {
            if is_finish {
                self.history.store.end_session(&self.history.about.session);
                self.thread = Thread::Gone;
            }
            return None;
        }
        if let Err(error) = self.start(context) {
            self.give_up(&format!("{error:#}"));
        }
        let touches = std::mem::take(&mut self.touches);
        let Thread::Running(rounds) = &self.thread else { return None };
        let (done, over) = boundary.is_some().then(oneshot::channel).unzip();
        self.progress.queued.fetch_add(1 + touches.len(), Ordering::Relaxed);
        let round = Round {
            touches,
            cutoff: context.cutoff,
            has_lost: std::mem::take(&mut self.has_lost),
            boundary,
            compiled: Arc::clone(context.compiled),
            limits: context.limits,
            done,
        };
        if rounds.send(round).is_err() {
            self.give_up("its thread has ended");
        }
        over
    }

    fn start(&mut self, context: &Context<'_>) -> Result<()> {
        let (terms, view, is_resumed, records) =
            match std::mem::replace(&mut self.thread, Thread::Gone) {
                Thread::Unstarted { terms, view, is_resumed, records } => {
                    (terms, view, is_resumed, records)
                }
                started => {
                    self.thread = started;
                    return Ok(());
                }
            };
        let SessionSpec { number, backend, cgroup, .. } = context.spec;
        let writers = Writers::new(
            context.kernel.owners(*number)?,
            cgroup.clone().context("it has no cgroup")?,
        );
        let follower = Follower::new(
            self.history.clone(),
            &terms,
            *backend == Backend::Lsm,
            writers,
            records,
        )?;
        self.progress.is_copying.store(*backend == Backend::Lsm, Ordering::Release);
        let ((rounds, queue), progress) = (channel(), Arc::clone(&self.progress));
        std::thread::Builder::new().name("keeper".into()).spawn(move || match view.enter() {
            Ok(()) => follower.run(is_resumed, &queue, &progress),
            Err(error) => tracing::error!("{error}"),
        })?;
        self.thread = Thread::Running(rounds);
        Ok(())
    }

    fn give_up(&mut self, cause: &str) {
        self.thread = Thread::Gone;
        let (session, gap) =
            (&self.history.about.session, format!("keeping changes failed: {cause}"));
        tracing::error!("session {session}: {gap}");
        let journal = Log::open(&self.history.store, &Part::Journal.of(session));
        let _ = journal.and_then(|mut journal| journal.append(&[Entry::Gap(gap)]));
    }

    /// For a session whose last process has gone and whose events have been noted. True once all
    /// its changes are in the journal.
    pub fn finish(&mut self, context: &Context<'_>) -> bool {
        if matches!(self.thread, Thread::Unstarted { .. } | Thread::Running(_)) {
            let over = self.round(context, Some(Boundary::Finish));
            self.thread = over.map_or(Thread::Gone, |over| Thread::Finishing(over, Instant::now()));
        }
        let Thread::Finishing(over, since) = &mut self.thread else { return true };
        if over.try_recv() != Err(TryRecvError::Empty) {
            self.thread = Thread::Gone;
        } else if since.elapsed() > PATIENCE {
            self.give_up("a filesystem does not answer");
        }
        self.is_gone()
    }
}
