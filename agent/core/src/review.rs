//! When sessions' files are reviewed, and who hears what comes of it.

use std::os::fd::AsFd;
use std::path::Path;
use std::rc::Rc;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use bailiff_attribution::Owner;
use bailiff_enforce::View;
use bailiff_record::Record;
use bailiff_review::Finding;
use nix::sys::inotify::{AddWatchFlags, InitFlags, Inotify};
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;
use tokio::sync::Notify;

use crate::Shared;
use crate::state::Core;

/// No two rounds are closer together than this.
const PAUSE: Duration = Duration::from_millis(2);
const WHILE_PENDING: Duration = Duration::from_millis(25);
/// For files that do not exist yet, and filesystems that announce no changes.
const WHILE_IDLE: Duration = Duration::from_secs(5);

/// What brings the next round about.
pub struct Rounds {
    pub wake: Rc<Notify>,
    changes: Option<Arc<Inotify>>,
}

impl Default for Rounds {
    fn default() -> Self {
        let changes = Inotify::init(InitFlags::IN_CLOEXEC | InitFlags::IN_NONBLOCK);
        Self { wake: Rc::default(), changes: changes.ok().map(Arc::new) }
    }
}

/// Runs for as long as the daemon does.
pub async fn tend(core: Shared) {
    let (wake, changes) =
        (core.borrow().agenda.rounds.wake.clone(), core.borrow().agenda.rounds.changes.clone());
    let owned = changes.as_ref().and_then(|changes| changes.as_fd().try_clone_to_owned().ok());
    #[expect(deprecated, reason = "it is unsound only for a descriptor that is not owned")]
    let readable = owned.and_then(|owned| AsyncFd::with_interest(owned, Interest::READABLE).ok());
    loop {
        let sessions: Vec<_> = core.borrow().sessions.keys().copied().collect();
        let is_pending = core.borrow().sessions.values().any(|s| s.reviews.is_pending());
        let changed = async {
            let Some(mut ready) = (match &readable {
                Some(readable) => readable.readable().await.ok(),
                None => None,
            }) else {
                return std::future::pending().await;
            };
            ready.clear_ready();
            while changes.as_ref().is_some_and(|changes| changes.read_events().is_ok()) {}
        };
        let wait = if is_pending { WHILE_PENDING } else { WHILE_IDLE };
        let is_for_all = tokio::select! {
            () = wake.notified() => false,
            () = changed => true,
            () = tokio::time::sleep(wait), if !sessions.is_empty() => !is_pending,
        };
        for (number, session) in core.borrow().sessions.iter() {
            let is_due = is_for_all || session.reviews.is_due();
            // One round may wait behind another. A slow filesystem holds up only its own session.
            if is_due && Rc::strong_count(&session.review_turn) <= 2 {
                let (core, number, turn) =
                    (Rc::clone(&core), *number, Rc::clone(&session.review_turn));
                tokio::task::spawn_local(async move {
                    let _turn = turn.lock().await;
                    round(&core, number).await;
                });
            }
        }
        tokio::time::sleep(PAUSE).await;
    }
}

/// Judges what a session has changed so far, before its `run` returns.
pub async fn conclude(core: &Shared, number: u32) {
    let pending = core
        .borrow()
        .sessions
        .get(&number)
        .filter(|session| session.reviews.is_pending())
        .map(|session| Rc::clone(&session.review_turn));
    if let Some(turn) = pending {
        let _turn = turn.lock().await;
        round(core, number).await;
    }
}

async fn round(core: &Shared, number: u32) {
    if let Err(error) = search_arrivals(core, number).await.and(try_round(core, number).await) {
        tracing::error!("cannot review a session's files: {error:#}");
        // Otherwise the session could never close.
        let mut core = core.borrow_mut();
        let over = core.sessions.get_mut(&number).filter(|session| session.is_empty());
        over.into_iter().for_each(|session| session.reviews.abandon());
    }
}

async fn within<T: Send + 'static>(
    view: &Arc<View>,
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T> {
    let view = Arc::clone(view);
    Ok(tokio::task::spawn_blocking(move || view.within(work)).await??)
}

/// Each directory that was moved in is searched once.
async fn search_arrivals(core: &Shared, number: u32) -> Result<()> {
    let next = || {
        let core = core.borrow();
        let session = core.sessions.get(&number).filter(|own| own.reviews.is_pending())?;
        let arrival = session.reviews.next_arrival(session.is_empty(), Instant::now())?;
        Some((arrival, session.reviews.view()?, Arc::clone(&session.compiled)))
    };
    while let Some(((top, mover), view, compiled)) = next() {
        let findings = within(&view, move || bailiff_review::search(&top, &compiled)).await?;
        let core = &mut *core.borrow_mut();
        // A move out of it meanwhile is searched in its turn.
        core.catch_up();
        findings.iter().for_each(|finding| tell(core, number, finding, &mover));
        core.sessions.get_mut(&number).into_iter().for_each(|own| own.reviews.end_arrival());
        core.agenda.wake.notify_one();
    }
    Ok(())
}

async fn try_round(core: &Shared, number: u32) -> Result<()> {
    let begun = core.borrow_mut().sessions.get_mut(&number).and_then(|session| {
        Some((session.reviews.plan()?, session.reviews.view()?, session.is_empty()))
    });
    let Some((plan, view, is_over)) = begun else { return Ok(()) };
    let changes = core.borrow().agenda.rounds.changes.clone();
    let look = within(&view, move || plan.look(|path| watch(changes.as_deref(), path))).await?;
    let (suspects, compiled) = {
        let core = &mut *core.borrow_mut();
        look.register(&core.kernel, number);
        let known = (core.catch_up(), is_over);
        let Some(session) = core.sessions.get_mut(&number) else { return Ok(()) };
        let suspects = session.reviews.sort_out(
            look,
            known,
            |file| core.kernel.has_writers(file),
            Instant::now(),
        );
        (suspects, Arc::clone(&session.compiled))
    };
    let mut findings = Vec::new();
    if !suspects.is_empty() {
        let judge =
            move || suspects.into_iter().filter_map(|suspect| suspect.judge(&compiled)).collect();
        findings = within(&view, judge).await?;
    }
    let core = &mut *core.borrow_mut();
    findings.iter().for_each(|finding| tell(core, number, finding, &Owner::None));
    let Some(session) = core.sessions.get_mut(&number) else { return Ok(()) };
    session.reviews.end_round();
    let kept = Some(session.reviews.kept());
    if session.saved.reviews != kept {
        session.saved.reviews = kept;
        session
            .saved
            .write(&core.config.paths.state)
            .inspect_err(|e| tracing::error!("{e:#}"))
            .ok();
    }
    if !session.reviews.is_pending() && session.is_empty() {
        core.agenda.wake.notify_one();
    }
    Ok(())
}

/// A watch ends with its file, so each round makes them anew. Without one, a change is noticed later.
fn watch(changes: Option<&Inotify>, path: &Path) {
    let wanted = AddWatchFlags::IN_MODIFY
        | AddWatchFlags::IN_ATTRIB
        | AddWatchFlags::IN_CLOSE_WRITE
        | AddWatchFlags::IN_MOVE_SELF
        | AddWatchFlags::IN_DELETE_SELF;
    let _ = changes.map(|changes| changes.add_watch(path, wanted | AddWatchFlags::IN_DONT_FOLLOW));
}

fn tell(core: &mut Core, number: u32, finding: &Finding, mover: &Owner) {
    let Some(session) = core.sessions.get_mut(&number) else { return };
    let Some((alert, owner)) = session.reviews.tell(finding, mover) else { return };
    let (message, call_id) =
        (alert.message.clone().unwrap_or_default(), owner.id().map(str::to_owned));
    session.tell_person(&message);
    session.calls.news.add(owner, message);
    let target = Some(finding.path.to_string_lossy().into_owned());
    let record = Record { call_id, target, ..Record::of_session(&session.saved.id, alert) };
    core.alert(record);
}
