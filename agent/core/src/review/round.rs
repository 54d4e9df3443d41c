//! When the files are looked at, and what comes of it.

use std::io::ErrorKind;
use std::os::fd::AsFd;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use bailiff_enforce::{Cgroup, View};
use bailiff_policy::{Compiled, Review};
use bailiff_record::{Alert, Record};
use nix::sys::inotify::{AddWatchFlags, InitFlags, Inotify};
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;
use tokio::sync::Notify;

use super::files::{self, Content, Seen, Stamp};
use super::judge::{Baseline, Planted};
use super::{MAX_IDLE_FILES, Touch, arrivals, committed};
use crate::Shared;
use crate::engine::Engine;
use bailiff_attribution::Owner;
use bailiff_terminal::clip;

/// No two rounds are closer together than this.
const PAUSE: Duration = Duration::from_millis(2);
const WHILE_PENDING: Duration = Duration::from_millis(25);
/// For files that do not exist yet, and filesystems that announce no changes.
const WHILE_IDLE: Duration = Duration::from_secs(5);
/// By then a change that was reported has been made.
const SETTLED: Duration = Duration::from_secs(1);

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
pub async fn tend(engine: Shared) {
    let (wake, changes) =
        (engine.borrow().rounds.wake.clone(), engine.borrow().rounds.changes.clone());
    let owned = changes.as_ref().and_then(|changes| changes.as_fd().try_clone_to_owned().ok());
    #[expect(deprecated, reason = "it is unsound only for a descriptor that is not owned")]
    let readable = owned.and_then(|owned| AsyncFd::with_interest(owned, Interest::READABLE).ok());
    loop {
        let sessions: Vec<_> = engine.borrow().sessions.keys().copied().collect();
        let is_pending = engine.borrow().sessions.values().any(|s| s.reviews.is_pending());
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
        for (number, session) in &engine.borrow().sessions {
            let reviews = &session.reviews;
            let is_due = reviews.is_pending() || is_for_all || !reviews.is_watched;
            // One round may wait behind another. A slow filesystem holds up only its own session.
            if is_due && Rc::strong_count(&reviews.turn) <= 2 {
                let (engine, number, turn) =
                    (Rc::clone(&engine), *number, Rc::clone(&reviews.turn));
                tokio::task::spawn_local(async move {
                    let _turn = turn.lock().await;
                    round(&engine, number).await;
                });
            }
        }
        tokio::time::sleep(PAUSE).await;
    }
}

/// Judges what a session has changed so far, before its `run` returns.
pub async fn conclude(engine: &Shared, number: u32) {
    let pending = engine
        .borrow()
        .sessions
        .get(&number)
        .map(|session| &session.reviews)
        .filter(|reviews| reviews.is_pending())
        .map(|reviews| Rc::clone(&reviews.turn));
    if let Some(turn) = pending {
        let _turn = turn.lock().await;
        round(engine, number).await;
    }
}

async fn round(engine: &Shared, number: u32) {
    if let Err(error) = search_arrivals(engine, number).await.and(try_round(engine, number).await) {
        tracing::error!("cannot review a session's files: {error:#}");
        // Otherwise the session could never close.
        let mut engine = engine.borrow_mut();
        let over =
            engine.sessions.get_mut(&number).filter(|session| is_over(&session.saved.spec.cgroup));
        over.into_iter().for_each(|session| session.reviews.view = None);
    }
}

fn is_over(cgroup: &Option<Cgroup>) -> bool {
    cgroup.as_ref().is_some_and(|cgroup| !cgroup.is_populated())
}

async fn within<T: Send + 'static>(
    view: &Arc<View>,
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T> {
    let view = Arc::clone(view);
    Ok(tokio::task::spawn_blocking(move || view.within(work)).await??)
}

/// Each is searched once, when its move has surely been made.
async fn search_arrivals(engine: &Shared, number: u32) -> Result<()> {
    let due = engine.borrow().sessions.get(&number).and_then(|session| {
        let is_due = |(_, when, _): &&(_, std::time::Instant, _)| {
            when.elapsed() > SETTLED || is_over(&session.saved.spec.cgroup)
        };
        let due: Vec<_> = session.reviews.arrivals.iter().take_while(is_due).cloned().collect();
        Some((session.reviews.view()?, Arc::clone(&session.compiled), due))
    });
    let Some((view, compiled, due)) = due else { return Ok(()) };
    for (top, _, owner) in due {
        let compiled = Arc::clone(&compiled);
        let findings = within(&view, move || arrivals::search(&top, &compiled)).await?;
        let engine = &mut *engine.borrow_mut();
        // A move out of it meanwhile is searched in its turn.
        engine.catch_up();
        findings.into_iter().for_each(|finding| engine.tell_of(number, finding, owner.clone()));
        engine.sessions.get_mut(&number).map(|session| session.reviews.arrivals.remove(0));
        engine.wake.notify_one();
    }
    Ok(())
}

async fn try_round(engine: &Shared, number: u32) -> Result<()> {
    let (view, asked, mut committed, is_last, changes) = {
        let engine = &mut *engine.borrow_mut();
        let Some(session) = engine.sessions.get_mut(&number) else { return Ok(()) };
        let reviews = &mut session.reviews;
        reviews.is_watched = true;
        let has_files = !reviews.files.is_empty() || !reviews.committed.is_empty();
        let Some(view) = reviews.view().filter(|_| has_files) else { return Ok(()) };
        let asked = reviews.files.iter().map(|(path, file)| (path.clone(), file.stamp, file.touch));
        let is_last = is_over(&session.saved.spec.cgroup);
        (
            view,
            asked.collect::<Vec<_>>(),
            reviews.committed.clone(),
            is_last,
            engine.rounds.changes.clone(),
        )
    };
    let (seen, committed, unchanged) = within(&view, move || {
        let paths =
            asked.iter().map(|(path, ..)| path).chain(committed.iter().map(|file| &file.path));
        paths.for_each(|path| watch(changes.as_deref(), path));
        let is_news = |(path, stamp, touch): &(PathBuf, Option<Stamp>, Touch)| {
            *touch != Touch::None || Stamp::at(path) != *stamp
        };
        let seen = asked
            .into_iter()
            .filter(is_news)
            .map(|(path, _, touch)| (files::look(&path), touch, path));
        let seen: Vec<_> = seen.collect();
        let unchanged: Vec<_> = committed.iter_mut().filter_map(|file| file.look()).collect();
        (seen, committed, unchanged)
    })
    .await?;

    let (suspects, compiled) = {
        let engine = &mut *engine.borrow_mut();
        committed::register(&engine.kernel, number, &unchanged);
        let is_caught_up = engine.catch_up();
        let Some(session) = engine.sessions.get_mut(&number) else { return Ok(()) };
        session.reviews.committed = committed;
        let compiled = Arc::clone(&session.compiled);
        let sort = |seen| engine.sort_out(number, seen, is_last && is_caught_up, is_caught_up);
        let suspects: Vec<_> = seen.into_iter().filter_map(sort).collect();
        if let Some(session) = engine.sessions.get_mut(&number) {
            session.reviews.is_judging = !suspects.is_empty();
        }
        (suspects, compiled)
    };
    let mut findings = Vec::new();
    if !suspects.is_empty() {
        let judge =
            move || suspects.into_iter().filter_map(|suspect| suspect.judge(&compiled)).collect();
        findings = within(&view, judge).await?;
    }
    let engine = &mut *engine.borrow_mut();
    findings.into_iter().for_each(|finding| engine.tell_of(number, finding, Owner::None));
    engine.end_round(number);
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

/// A file that the session has changed.
struct Suspect {
    path: PathBuf,
    content: Content,
    baseline: Baseline,
    /// The session has finished with it.
    is_final: bool,
}

pub struct Finding {
    pub path: PathBuf,
    pub rule: String,
    pub what: String,
    /// Whether the file has been put back, or why that failed.
    pub put_back: Result<bool>,
}

impl Finding {
    /// Applies the remedy, unless the policy only records.
    pub fn remedied(path: PathBuf, rule: &str, planted: Planted, compiled: &Compiled) -> Self {
        let remedy = planted.remedy.filter(|_| compiled.policy().enforce);
        let put_back = remedy.map(|content| files::replace(&path, content.as_deref())).transpose();
        Self {
            rule: rule.to_owned(),
            what: planted.what,
            put_back: put_back.map(|done| done.is_some()),
            path,
        }
    }
}

impl Suspect {
    fn judge(self, compiled: &Compiled) -> Option<Finding> {
        let (rule, review) = compiled.interest(self.path.as_os_str().as_encoded_bytes()).review?;
        // git writes a commit's files before it moves `HEAD`.
        if review == Review::Tracked && !self.is_final {
            return None;
        }
        let planted = self.baseline.judge(&self.path, &self.content, review, compiled)?;
        let finding = Finding::remedied(self.path, rule, planted, compiled);
        // Its directory was moved meanwhile, and the file is followed in its new place.
        let has_left = finding.put_back.is_err()
            && finding.path.symlink_metadata().is_err_and(|e| e.kind() == ErrorKind::NotFound);
        (!has_left).then_some(finding)
    }
}

impl Engine {
    /// Takes a change for the user's, or gives it to be judged. `touch` is from before the look.
    fn sort_out(
        &mut self,
        number: u32,
        (seen, touch, path): (Seen, Touch, PathBuf),
        is_last: bool,
        is_caught_up: bool,
    ) -> Option<Suspect> {
        let file = self.sessions.get_mut(&number)?.reviews.files.get_mut(&path)?;
        if file.touch == Touch::None {
            // Its event may be among those that are still waiting.
            if is_caught_up {
                (file.baseline, file.stamp) = (Baseline::of(&path, &seen.content), seen.stamp);
            }
            return None;
        }
        let is_final = is_last || (touch == Touch::Over && file.touch == Touch::Over);
        let may_change = seen.held.is_some_and(|held| {
            held.as_of.nlink() > 1 || self.kernel.has_writers(held.file.as_fd())
        });
        let is_news = std::mem::replace(&mut file.stamp, seen.stamp) != seen.stamp || may_change;
        let baseline = file.baseline.clone();
        match file.touch {
            // What is left once it has been judged is the next look's baseline.
            _ if is_final => (file.touch, file.stamp) = (Touch::None, None),
            Touch::Since(when) if when.elapsed() > SETTLED && !may_change => {
                file.touch = Touch::Over
            }
            _ => {}
        }
        (is_news || is_final).then_some(Suspect { path, content: seen.content, baseline, is_final })
    }

    fn tell_of(
        &mut self,
        number: u32,
        Finding { path, rule, what, put_back }: Finding,
        mover: Owner,
    ) {
        let Some(session) = self.sessions.get_mut(&number) else { return };
        let mut file = session.reviews.files.get_mut(&path);
        let owner = file.as_ref().map_or(mover, |file| file.owner.clone());
        let is_put_back = put_back.as_ref().is_ok_and(|done| *done);
        let outcome = match put_back {
            Ok(true) => {
                "That has been put back; if it is wanted, the user can make the change".into()
            }
            Ok(false) => "It is still there; the user should read it before it runs".into(),
            Err(error) => format!("It could NOT be put back ({error:#}); the user must remove it"),
        };
        let target = path.to_string_lossy().into_owned();
        let message =
            format!("{}: the session {what} (rule {rule}). {outcome}.", clip(&target, 300));
        let before = file.as_mut().and_then(|file| file.told.replace(message.clone()));
        if before.is_some_and(|told| told == message && !is_put_back) {
            return;
        }
        let _ = session.watcher.as_ref().map(|watcher| watcher.try_send(message.clone()));
        session.calls.news.add(owner.clone(), message.clone());
        let (call_id, session) = (owner.id().map(str::to_owned), Some(session.saved.id.clone()));
        let alert = Alert {
            review: Some(rule.to_string()),
            put_back: Some(is_put_back),
            ..Alert::new("runs_later", message)
        };
        self.alert(Record { session, call_id, target: Some(target), ..Record::now(alert) });
    }

    fn end_round(&mut self, number: u32) {
        let Some(session) = self.sessions.get_mut(&number) else { return };
        let reviews = &mut session.reviews;
        reviews.is_judging = false;
        if reviews.files.len() > MAX_IDLE_FILES {
            reviews.files.retain(|_, file| file.touch != Touch::None || !file.baseline.is_empty());
        }
        let kept = Some(reviews.kept());
        if session.saved.reviews != kept {
            session.saved.reviews = kept;
            let written = session.saved.write(&self.paths.state);
            written.inspect_err(|error| tracing::error!("{error:#}")).ok();
        }
        if !session.reviews.is_pending() && is_over(&session.saved.spec.cgroup) {
            self.wake.notify_one();
        }
    }
}
