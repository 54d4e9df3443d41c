//! One round of a session's reviews: what to look at, and what comes of it.

use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use bailiff_attribution::Owner;
use bailiff_enforce::Kernel;
use bailiff_record::Alert;
use bailiff_terminal::clip;

use super::{Reviews, Touch};
use crate::committed::{self, Committed};
use crate::files::{self, Held, Seen, Stamp};
use crate::finding::{Finding, Suspect};
use crate::judge::Baseline;

/// No more files than this are followed for the user's changes. Those that a session changes always are.
const MAX_IDLE_FILES: usize = 2048;
/// By then a change that was reported has been made.
const SETTLED: Duration = Duration::from_secs(1);

/// The files of one round, as they were known at its start.
pub struct Plan {
    files: Vec<(PathBuf, Option<Stamp>, Touch)>,
    committed: Vec<Committed>,
}

/// What a round has seen.
pub struct Look {
    /// Each with how far its change had come before the look.
    seen: Vec<(PathBuf, Seen, Touch)>,
    committed: Vec<Committed>,
    unchanged: Vec<Held>,
}

impl Plan {
    /// Reads the files that may have changed. Each path is given to `watch` first.
    pub fn look(self, watch: impl Fn(&Path)) -> Look {
        let Self { files, mut committed } = self;
        let paths = files.iter().map(|file| &file.0).chain(committed.iter().map(|file| &file.path));
        paths.for_each(|path| watch(path));
        let look = |(path, stamp, touch): (PathBuf, _, _)| {
            let is_news = touch != Touch::None || Stamp::at(&path) != stamp;
            is_news.then(|| files::look(&path)).map(|seen| (path, seen, touch))
        };
        let seen = files.into_iter().filter_map(look).collect();
        let unchanged = committed.iter_mut().filter_map(Committed::look).collect();
        Look { seen, committed, unchanged }
    }
}

impl Look {
    /// Tells the kernel which files of session `number` are as they were committed.
    pub fn register(&self, kernel: &Kernel, number: u32) {
        committed::register(kernel, number, &self.unchanged);
    }
}

impl Reviews {
    /// Whether it needs a round even though no file is known to have changed.
    pub fn is_due(&self) -> bool {
        self.is_pending() || !self.is_watched
    }

    /// Begins a round. `None` if there is nothing to look at.
    pub fn plan(&mut self) -> Option<Plan> {
        self.is_watched = true;
        let files = self.files.iter().map(|(path, file)| (path.clone(), file.stamp, file.touch));
        let has_files = !self.files.is_empty() || !self.committed.is_empty();
        has_files.then(|| Plan { files: files.collect(), committed: self.committed.clone() })
    }

    /// Takes each change for the user's, or gives it to be judged. `is_caught_up` says that every event
    /// from before the look has been noted, and `is_over` that the session had ended by then.
    pub fn sort_out(
        &mut self,
        look: Look,
        (is_caught_up, is_over): (bool, bool),
        has_writers: impl Fn(BorrowedFd<'_>) -> bool,
        now: Instant,
    ) -> Vec<Suspect> {
        self.committed = look.committed;
        let sort = |(path, seen, touch): (PathBuf, Seen, Touch)| {
            let file = self.files.get_mut(&path)?;
            if file.touch == Touch::None {
                // Its event may be among those that are still waiting.
                if is_caught_up {
                    (file.baseline, file.stamp) = (Baseline::of(&path, &seen.content), seen.stamp);
                }
                return None;
            }
            let is_final =
                (is_over && is_caught_up) || (touch == Touch::Over && file.touch == Touch::Over);
            let may_change = seen
                .held
                .is_some_and(|held| held.as_of.nlink() > 1 || has_writers(held.file.as_fd()));
            let is_news =
                std::mem::replace(&mut file.stamp, seen.stamp) != seen.stamp || may_change;
            match file.touch {
                // What is left once it has been judged is the next look's baseline.
                _ if is_final => (file.touch, file.stamp) = (Touch::None, None),
                Touch::Since(when) if now - when > SETTLED && !may_change => {
                    file.touch = Touch::Over
                }
                _ => {}
            }
            let (content, baseline) = (seen.content, file.baseline.clone());
            (is_news || is_final).then_some(Suspect { path, content, baseline, is_final })
        };
        let suspects: Vec<_> = look.seen.into_iter().filter_map(sort).collect();
        self.is_judging = !suspects.is_empty();
        suspects
    }

    /// The oldest directory that was moved in and by which call, once its move has surely been made.
    pub fn next_arrival(&self, is_over: bool, now: Instant) -> Option<(PathBuf, Owner)> {
        let (top, when, owner) = self.arrivals.first()?;
        (is_over || now - *when > SETTLED).then(|| (top.clone(), owner.clone()))
    }

    /// That directory has been searched.
    pub fn end_arrival(&mut self) {
        self.arrivals.drain(..self.arrivals.len().min(1));
    }

    /// The alert about a finding, with the call behind it, unless the same has been said already.
    pub fn tell(&mut self, finding: &Finding, mover: &Owner) -> Option<(Alert, Owner)> {
        let Finding { path, rule, what, put_back } = finding;
        let outcome = match put_back {
            Ok(true) => {
                "That has been put back; if it is wanted, the user can make the change".into()
            }
            Ok(false) => "It is still there; the user should read it before it runs".into(),
            Err(error) => format!("It could NOT be put back ({error:#}); the user must remove it"),
        };
        let name = clip(&path.to_string_lossy(), 300);
        let message = format!("{name}: the session {what} (rule {rule}). {outcome}.");
        let (mut file, is_put_back) = (self.files.get_mut(path), matches!(put_back, Ok(true)));
        let before = file.as_mut().and_then(|file| file.told.replace(message.clone()));
        if before.is_some_and(|told| told == message && !is_put_back) {
            return None;
        }
        let (review, put_back) = (Some(rule.clone()), Some(is_put_back));
        let alert = Alert { review, put_back, ..Alert::new("runs_later", message) };
        Some((alert, file.map_or(mover, |file| &file.owner).clone()))
    }

    /// Every finding of the round has been told.
    pub fn end_round(&mut self) {
        self.is_judging = false;
        if self.files.len() > MAX_IDLE_FILES {
            self.files.retain(|_, file| file.touch != Touch::None || !file.baseline.is_empty());
        }
    }

    /// Its files cannot be reached any more, so nothing is pending.
    pub fn abandon(&mut self) {
        self.view = None;
    }
}

#[cfg(test)]
mod tests {
    use bailiff_policy::{Bindings, Compiled, Policy, Preset};

    use super::super::Followed;
    use super::*;

    const USERS: &str = "[core]\n\teditor = vi\n";

    /// Gives how many findings a round has, `seconds` from now.
    fn round(reviews: &mut Reviews, compiled: &Compiled, seconds: u64, has_writers: bool) -> usize {
        let (look, now) = (reviews.plan().unwrap().look(|_| ()), Instant::now());
        let now = now + Duration::from_secs(seconds);
        let suspects = reviews.sort_out(look, (true, false), |_| has_writers, now);
        let findings = suspects.into_iter().filter_map(|suspect| suspect.judge(compiled));
        let told = findings.filter_map(|finding| reviews.tell(&finding, &Owner::None)).count();
        reviews.end_round();
        told
    }

    #[test]
    fn the_users_change_stands_and_the_sessions_is_put_back_until_it_has_settled() {
        let workspace = tempfile::tempdir().unwrap();
        let workspace = workspace.path().canonicalize().unwrap();
        let policy = Policy::parse(Preset::named("safety").unwrap().into()).unwrap();
        let bindings = Bindings::new("/h", workspace.to_str().unwrap());
        let compiled = &Compiled::new(policy.into(), bindings).unwrap();
        let (config, mut reviews) = (workspace.join(".git/config"), Reviews::default());
        reviews.files.insert(config.clone(), Followed::new(Baseline::default(), None));
        std::fs::create_dir(workspace.join(".git")).unwrap();
        std::fs::write(&config, USERS).unwrap();
        assert_eq!(round(&mut reviews, compiled, 0, false), 0);

        reviews.suspect_all(Instant::now());
        std::fs::write(&config, format!("{USERS}\tpager = planted\n")).unwrap();
        assert_eq!(round(&mut reviews, compiled, 0, false), 1);
        let left = std::fs::read_to_string(&config).unwrap();
        assert!(left.contains("editor = vi") && !left.contains("planted"), "{left}");
        for (has_writers, is_followed) in
            [(true, true), (true, true), (false, true), (false, false)]
        {
            assert_eq!(round(&mut reviews, compiled, 2, has_writers), 0);
            assert_eq!(reviews.files[&config].touch != Touch::None, is_followed);
        }
    }
}
