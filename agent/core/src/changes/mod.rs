//! Tells each session's keeper what the kernel and the hooks have said, and when to look.

mod asking;

use std::collections::HashSet;
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::Result;
use bailiff_changes::Limits;
use bailiff_enforce::{Credentials, View};
use bailiff_keeper::{Boundary, Context, Keeper, Terms};
use bailiff_messages::NewSession;
use bailiff_sessions::{Saved, Session};
use bailiff_settings::Settings;
use bailiff_settings::audit::Level;

use crate::Shared;
use crate::state::Core;
pub use asking::{Asker, report, serve, undo};

/// How long anything waits for a keeper. It goes on by itself afterwards.
pub const PATIENCE: Duration = Duration::from_secs(10);
/// `change` records wait while so many others do, so that they never get a call refused.
const MAX_BACKLOG: usize = 2048;
const SWEEP_EVERY: Duration = Duration::from_secs(60);
const STILL_COPYING: &str = "the workspace is still being copied for `bailiff undo`; a file that \
    changes before its turn is reported as not kept";

fn limits(settings: &Settings) -> Limits {
    Limits { quota: settings.changes.quota, max_file: settings.changes.max_file }
}

/// For a session that `run` is about to start. `user` is set if a plain user does.
pub async fn begin(
    core: &Shared,
    id: &str,
    new: &NewSession,
    (origin, view): (u32, View),
    user: Option<Credentials>,
) -> Result<Keeper> {
    let (state, limits) =
        (core.borrow().config.paths.state.clone(), limits(&core.borrow().config.settings));
    let (id, agent, uid) = (id.to_owned(), new.agent.clone(), new.uid);
    let bindings = new.bindings.own.as_deref().unwrap_or(&new.bindings).clone();
    let begin = move || {
        let user = user.or_else(|| bailiff_keeper::rights_of(uid, None));
        Keeper::begin(&state, &id, &agent, Terms { bindings, limits, user, origin }, view)
    };
    tokio::task::spawn_blocking(begin).await?
}

/// Gives a warning, if the command has to start before its workspace is copied.
pub async fn start(core: &Shared, number: u32) -> Option<String> {
    mark(core, number, Boundary::Start, PATIENCE).await;
    core.borrow().sessions.get(&number)?.keeper.as_ref()?.is_copying().then(|| STILL_COPYING.into())
}

/// `None` if the earlier daemon kept nothing for it.
pub fn resume(state: &Path, saved: &Saved) -> Option<Keeper> {
    let view = saved.view().ok().or_else(|| outer_view(saved.origin.1.0, None).ok())?;
    Keeper::resume(state, saved.uid, &saved.id, view).ok()
}

/// A view of the files for a session that has no process left: the daemon's own if the session had
/// the same mounts, and otherwise that of whoever asks.
fn outer_view(mounts: u32, asker: Option<u32>) -> Result<View> {
    let own = View::of_process(std::process::id())?;
    Ok(asker.filter(|_| own.namespaces().0 != mounts).map_or(Ok(own), View::of_process)?)
}

fn with<T>(
    core: &mut Core,
    number: u32,
    work: impl FnOnce(&mut Keeper, &Context<'_>) -> T,
) -> Option<T> {
    let Session { keeper, saved, compiled, .. } = core.sessions.get_mut(&number)?;
    let (keeper, settings) = (keeper.as_mut()?, &core.config.settings);
    let (kernel, limits, cutoff) = (&core.kernel, limits(settings), core.events.taken_until);
    let outcome = work(keeper, &Context { kernel, spec: &saved.spec, compiled, limits, cutoff });
    let room = MAX_BACKLOG.saturating_sub(core.recorder.backlog());
    let records = keeper.records().take(if keeper.is_gone() { usize::MAX } else { room });
    let records = Vec::from_iter(records.filter(|_| settings.audit.level != Level::Minimal));
    if !records.is_empty() {
        core.recorder.append_events(records, 0);
    }
    Some(outcome)
}

/// Passes on the events so far, and sweeps the stores now and then.
pub fn tend(core: &mut Core) {
    for number in Vec::from_iter(core.sessions.keys().copied()) {
        with(core, number, |keeper, context| keeper.round(context, None));
    }
    let (kept, now) = (core.config.settings.changes, Instant::now());
    if core.agenda.swept.is_none_or(|swept| now - swept > SWEEP_EVERY.min(kept.max_age)) {
        core.agenda.swept = Some(now);
        let live: HashSet<_> =
            core.sessions.values().map(|session| session.saved.id.clone()).collect();
        let state = core.config.paths.state.clone();
        let sweep = move || {
            bailiff_changes::sweep(&state, kept.quota, kept.max_age, |id| live.contains(id))
        };
        let sweep = move || {
            sweep().inspect_err(|error| tracing::warn!("cannot sweep the kept changes: {error}"))
        };
        let _ = std::thread::Builder::new().spawn(sweep);
    }
}

/// Waits, for `patience` at most, until the session's journal has all that happened before now.
pub async fn mark(core: &Shared, number: u32, boundary: Boundary, patience: Duration) {
    let over = {
        let core = &mut *core.borrow_mut();
        core.catch_up();
        with(core, number, |keeper, context| keeper.round(context, Some(boundary))).flatten()
    };
    if let Some(over) = over {
        let _ = tokio::time::timeout(patience.min(PATIENCE), over).await;
        with(&mut core.borrow_mut(), number, |_, _| ());
    }
}

/// Whether a session that has no process left has all its changes in the journal. If not, it will soon.
pub fn is_finished(core: &mut Core, number: u32) -> bool {
    with(core, number, Keeper::finish).unwrap_or(true)
}

/// For a `run` that is about to return.
pub async fn conclude(core: &Shared, number: u32) {
    if !core.borrow().sessions.get(&number).is_some_and(Session::is_empty) {
        return mark(core, number, Boundary::Reading, PATIENCE).await;
    }
    let started = Instant::now();
    core.borrow_mut().catch_up();
    while !is_finished(&mut core.borrow_mut(), number) && started.elapsed() < 6 * PATIENCE {
        tokio::time::sleep(Duration::from_millis(1)).await;
    }
}

/// The same for each session that is over, in a daemon that is stopping.
pub fn conclude_all(core: &mut Core) {
    let over = core.sessions.iter().filter(|(_, session)| session.is_empty());
    let (mut over, started) = (Vec::from_iter(over.map(|(number, _)| *number)), Instant::now());
    core.catch_up();
    while !over.is_empty() && started.elapsed() < PATIENCE {
        over.retain(|number| !is_finished(core, *number));
        std::thread::sleep(Duration::from_millis(1));
    }
}
