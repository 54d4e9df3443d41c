//! One session's files, and how far each change to them has come.

mod round;

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;

use anyhow::Result;
use bailiff_enforce::{Effect, Report, Survey, View};
use bailiff_policy::{Compiled, Decision};
use serde::{Deserialize, Serialize};

use crate::arrivals;
use crate::committed::{self, Committed, credentials};
use crate::files::{self, Stamp};
use crate::judge::Baseline;
use bailiff_attribution::Owner;
pub use round::{Look, Plan};

/// What the next daemon needs to go on with a session's reviews.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Kept {
    /// Each with its baseline, and whether the session may have changed it since.
    files: Vec<(String, Baseline, bool)>,
    committed: Vec<(String, String)>,
}

/// How far a change by the session has come.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Touch {
    None,
    Since(Instant),
    /// Nothing has the file open for writing, so one more look is the last.
    Over,
}

#[derive(Clone)]
struct Followed {
    baseline: Baseline,
    stamp: Option<Stamp>,
    touch: Touch,
    /// The call that changed it last.
    owner: Owner,
    /// The last alert about it.
    told: Option<String>,
}

/// One session's files.
#[derive(Default)]
pub struct Reviews {
    /// With the rights of the session's user.
    view: Option<Arc<View>>,
    files: BTreeMap<PathBuf, Followed>,
    committed: Vec<Committed>,
    /// Directories that have been moved in, with when and by which call.
    arrivals: Vec<(PathBuf, Instant, Owner)>,
    /// It has had its first round, which sets the watches.
    is_watched: bool,
    /// A round has taken files to judge, and has yet to tell what it found.
    is_judging: bool,
}

/// What a session's start has found, away from the main thread.
pub struct Start {
    view: View,
    files: Vec<(PathBuf, Baseline, Option<Stamp>)>,
    committed: Vec<Committed>,
    unchanged: Vec<files::Held>,
}

/// A view that root made for another user's session gets that user's rights.
fn as_user(view: View, uid: u32) -> View {
    if uid == 0 || view.is_users() { view } else { view.as_user(credentials(uid)) }
}

impl Start {
    pub fn find(view: View, uid: u32, survey: &Survey) -> Result<Self> {
        let view = as_user(view, uid);
        let mut files = Vec::new();
        if !survey.reviewed.is_empty() {
            let look = |path: &PathBuf| {
                let seen = files::look(path);
                (path.clone(), Baseline::of(path, &seen.content), seen.stamp)
            };
            files = view.within(|| survey.reviewed.iter().map(look).collect())?;
        }
        let (committed, unchanged) = committed::find(&view, survey)?;
        Ok(Self { view, files, committed, unchanged })
    }
}

impl Followed {
    fn new(baseline: Baseline, stamp: Option<Stamp>) -> Self {
        Self { baseline, stamp, touch: Touch::None, owner: Owner::None, told: None }
    }
}

fn path(bytes: &[u8]) -> &Path {
    Path::new(OsStr::from_bytes(bytes))
}

impl Reviews {
    /// Tells the kernel of the committed files of session `number`.
    pub fn begin(start: Start, kernel: &bailiff_enforce::Kernel, number: u32) -> Self {
        committed::register(kernel, number, &start.unchanged);
        let followed = |(path, baseline, stamp)| (path, Followed::new(baseline, stamp));
        Self {
            view: Some(Arc::new(start.view)),
            files: start.files.into_iter().map(followed).collect(),
            committed: start.committed,
            ..Self::default()
        }
    }

    /// Goes on from where another daemon stopped.
    pub fn resume(kept: &Kept, view: View, uid: u32, now: Instant) -> Self {
        let followed = |(path, baseline, is_touched): &(String, Baseline, bool)| {
            let touch = if *is_touched { Touch::Since(now) } else { Touch::None };
            (path.into(), Followed { touch, ..Followed::new(baseline.clone(), None) })
        };
        Self {
            view: Some(Arc::new(as_user(view, uid))),
            files: kept.files.iter().map(followed).collect(),
            committed: kept.committed.iter().map(Committed::resume).collect(),
            ..Self::default()
        }
    }

    pub fn kept(&self) -> Kept {
        let file = |(path, file): (&PathBuf, &Followed)| {
            Some((path.to_str()?.to_owned(), file.baseline.clone(), file.touch != Touch::None))
        };
        Kept {
            files: self.files.iter().filter_map(file).collect(),
            committed: self.committed.iter().filter_map(Committed::kept).collect(),
        }
    }

    pub fn view(&self) -> Option<Arc<View>> {
        self.view.clone()
    }

    /// Whether a change by the session has yet to be judged for the last time.
    pub fn is_pending(&self) -> bool {
        let is_touched = self.files.values().any(|file| file.touch != Touch::None);
        self.view.is_some() && (is_touched || self.is_judging || !self.arrivals.is_empty())
    }

    /// Takes note of an effect. True if a file should be looked at now.
    pub fn note(
        &mut self,
        report: &Report,
        owner: &Owner,
        compiled: &Compiled,
        rule: &str,
        now: impl Fn() -> Instant,
    ) -> bool {
        let event = &report.event;
        let Effect::File { op, path: source, destination } = &event.effect else { return false };
        if event.blocked {
            return false;
        } else if let Some(to) = destination.as_ref().filter(|_| source.ends_with(b"/")) {
            let (from, to) = (path(source), path(to));
            let is_unsearched =
                |(top, ..): &(PathBuf, _, _)| from.starts_with(top) || top.starts_with(from);
            let is_arrival =
                self.arrivals.iter().any(is_unsearched) || arrivals::is_arrival(compiled, from, to);
            self.arrivals.extend(is_arrival.then(|| (to.to_owned(), now(), owner.clone())));
            return self.follow_move(from, to, now()) || is_arrival;
        } else if !report.is_reviewed || *op == "delete" {
            return false;
        }
        // A person has had their say, or a rule of theirs has, or the runtime is saving its own settings.
        let is_wanted = event.approved || (event.decision == Decision::Allow && rule != "default");
        for name in [source].into_iter().chain(destination) {
            let Some((_, review)) = compiled.interest(name).review else { continue };
            let is_runtimes = event.by_runtime && compiled.bindings().runtime.is_some();
            if review == bailiff_policy::Review::Tracked && (is_wanted || is_runtimes) {
                continue;
            }
            let new = || Followed::new(Baseline::unseen(report.is_new), None);
            let file = self.files.entry(path(name).to_owned()).or_insert_with(new);
            (file.touch, file.owner) = (Touch::Since(now()), owner.clone());
        }
        true
    }

    /// The move may yet fail, so the files are followed in both places.
    fn follow_move(&mut self, from: &Path, to: &Path, now: Instant) -> bool {
        let below = self.files.range(from.to_owned()..).map_while(|(path, file)| {
            let touch = Touch::Since(now);
            Some((to.join(path.strip_prefix(from).ok()?), Followed { touch, ..file.clone() }))
        });
        let moved: Vec<_> = below.collect();
        let has_moved = !moved.is_empty();
        self.files.extend(moved);
        has_moved
    }

    /// After events were lost, any change may be the session's.
    pub fn suspect_all(&mut self, now: Instant) {
        self.files.values_mut().for_each(|file| file.touch = Touch::Since(now));
    }
}
