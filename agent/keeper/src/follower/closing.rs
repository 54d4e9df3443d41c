//! Takes the look after a change, and journals the change.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::time::Duration;

use bailiff_changes::journal::{Call, Entry, Transition};
use bailiff_changes::notes::{Fact, Note};
use bailiff_changes::state::{Kind, State};
use bailiff_changes::tree;
use bailiff_policy::table::Op;
use bailiff_policy::{Act, Aim, Compiled};

use super::open::{Open, Step, Vigil};
use super::{Closed, Follower};
use crate::clock::{file_time, now, quiet};
use crate::round::{Boundary, Round};

/// How often a file that is open for writing is asked about.
const WHILE_HELD: Duration = Duration::from_millis(200);

/// Whether it is time for the look after.
fn is_due(path: &Path, open: &Open, round: &Round, undone: &HashSet<&Path>) -> bool {
    match &round.boundary {
        None => open.due <= round.cutoff,
        // Another call's change may be half made.
        Some(Boundary::End(call)) => {
            open.vigil.is_some() || open.by().is_empty() || open.by().contains(call)
        }
        Some(Boundary::Undone(_)) => open.vigil.is_some() && undone.contains(path),
        Some(_) => true,
    }
}

/// A diff must show nothing that the session's own calls may not read.
fn is_secret(policy: &Compiled, path: &Path, states: [&State; 2]) -> bool {
    let files = states.into_iter().filter_map(State::node).filter(|node| node.content().is_some());
    let Some(mode) = files.map(|node| node.mode & 0o077).min() else { return false };
    let name = path.to_string_lossy();
    let (program, by_runtime, is_born, is_own) = Default::default();
    let act = Act {
        op: Op::Read,
        aim: Aim::Path(&name),
        program,
        by_runtime,
        is_born,
        is_own,
        is_private: mode == 0,
    };
    policy.is_secret(path.as_os_str().as_encoded_bytes())
        || policy.judge_effect(act).is_some_and(|finding| finding.decision.blocks())
}

/// A file that is only touched or linked is journaled too, so that it is known again by its new times.
fn is_worth_telling(before: &State, after: &State) -> bool {
    let files = before.node().zip(after.node()).filter(|(old, _)| old.content().is_some());
    !before.is_same(after)
        || files.is_some_and(|(old, new)| (old.version, old.links) != (new.version, new.links))
}

impl Follower {
    pub(super) fn close(&mut self, round: &Round) {
        let undone = match &round.boundary {
            Some(Boundary::Undone(paths)) => paths.iter().map(PathBuf::as_path).collect(),
            _ => HashSet::new(),
        };
        let due = self.open.iter().filter(|(path, open)| is_due(path, open, round, &undone));
        let mut due = Vec::from_iter(due.map(|(path, _)| path.clone()));
        self.find_arrivals(&mut due);
        due.sort_unstable_by(|one, other| one.as_os_str().cmp(other.as_os_str()));
        let looks = Vec::from_iter(
            due.into_iter().filter_map(|path| Some((self.look_after(&path, round)?, path))),
        );
        // The broker writes its note before it makes a change. So without one, a look shows no part of the next.
        self.read_notes();
        let is_final = matches!(round.boundary, Some(Boundary::Finish));
        let next =
            self.early.iter().filter(|note| !is_final && !matches!(note.fact, Fact::Ahead(_)));
        let next: HashSet<_> = next.map(|note| note.path.clone()).collect();
        for ((after, looked), path) in looks.into_iter().filter(|(_, path)| !next.contains(path)) {
            if let Some(mut open) = self.open.remove(&path) {
                open.merge();
                let has_changed = !undone.contains(&*path)
                    && self.journal_steps(&path, &open, &after, &round.compiled);
                self.keep_watching(path, open, (after, looked), has_changed, round);
            }
        }
    }

    /// On `lsm`, what a moved directory brought is known only by looking.
    fn find_arrivals(&mut self, due: &mut Vec<PathBuf>) {
        let arrived = |path: &PathBuf| {
            let open = self.open.get(path).filter(|open| open.has_arrivals)?;
            Some((path.clone(), open.by().to_vec(), open.last))
        };
        for (top, by, time) in Vec::from_iter(due.iter().filter_map(arrived)) {
            if self.scope.classify(&top, tree::look(&top)).kind() != Some(&Kind::Directory) {
                continue;
            }
            tree::walk(&top, &self.scope, |path, _| {
                self.open.entry(path.clone()).or_insert_with(|| {
                    due.push(path);
                    Open { waiting: Some(by.clone()), ..Open::new(State::Absent, time) }
                });
                true
            });
        }
    }

    /// With when it began. `None` if the change is not over after all.
    fn look_after(&mut self, path: &Path, round: &Round) -> Option<(State, Duration)> {
        let (open, looked) = (self.open.get_mut(path)?, now());
        let state = self.scope.classify(path, tree::look(path));
        if round.boundary.is_none() && !open.is_only_moved {
            open.due = match self.writers.has_any(path, &state) {
                true => round.cutoff + WHILE_HELD,
                false => open.last + quiet(&state),
            };
            if open.due > round.cutoff {
                return None;
            }
        }
        let carried = state
            .node()
            .filter(|_| open.is_only_moved)
            .and_then(|it| self.carried.get(&it.version));
        Some(match carried {
            Some(content) => (state.with_content(|_| *content), looked),
            None => (self.objects.fill(path, state), looked),
        })
    }

    /// True if any made a difference.
    fn journal_steps(&mut self, path: &Path, open: &Open, last: &State, policy: &Compiled) -> bool {
        let afters = open.steps.iter().skip(1).map(|step| &step.before).chain([last]);
        let mut has_changed = false;
        for (Step { before, by }, after) in open.steps.iter().zip(afters) {
            let is_false_alarm = match (before, after.node()) {
                (State::Unknown(_), Some(node)) => node.changed < file_time(open.first),
                (State::Unknown(_), None) => !open.is_removed,
                // Through a descriptor, the session can have changed only the file itself.
                _ => {
                    matches!(open.vigil, Some(Vigil::Held { .. }))
                        && before.identity() != after.identity()
                }
            };
            if is_false_alarm || !is_worth_telling(before, after) {
                continue;
            }
            let is_secret = is_secret(policy, path, [before, after]);
            let (path, before, after, by) =
                (path.to_owned(), before.clone(), after.clone(), by.clone());
            let transition = Transition { path, before, after, by, is_secret };
            if let Some(record) = transition.record(&self.history.about.session) {
                has_changed = true;
                let _ = self.records.send(record);
            }
            self.entries.push(Entry::Changed(transition.into()));
        }
        has_changed
    }

    /// Remembers the look, and goes on looking if the path can still change with no event.
    fn keep_watching(
        &mut self,
        path: PathBuf,
        open: Open,
        (after, looked): (State, Duration),
        has_changed: bool,
        round: &Round,
    ) {
        let by = open.by().to_vec();
        self.own_notes.push(Note { time: open.last, path: path.clone(), fact: Fact::Journaled });
        self.remember(&path, after.clone(), looked);
        self.closed
            .insert(path.clone(), Closed { time: now(), state: after.clone(), by: by.clone() });
        let is_over =
            |call: &Call| matches!(&round.boundary, Some(Boundary::End(ended)) if ended == call);
        let (vigil, heir) = match (&round.boundary, open.vigil) {
            (None | Some(Boundary::Finish), _) => return,
            (Some(boundary), vigil) if self.writers.has_own(&path, &after) => {
                let (opener, is_restless) = match vigil {
                    Some(Vigil::Held { opener, is_restless }) => {
                        let is_between_calls =
                            by == opener && matches!(boundary, Boundary::Begin(..));
                        (opener, is_restless || (has_changed && is_between_calls))
                    }
                    _ => (by.clone(), false),
                };
                let heir = match boundary {
                    Boundary::Begin(call, _) if !is_restless => vec![call.clone()],
                    Boundary::End(_) if by.iter().all(is_over) => opener.clone(),
                    _ => by,
                };
                (Vigil::Held { opener, is_restless }, heir)
            }
            (Some(Boundary::Undone(_)), _) | (_, Some(Vigil::Held { .. })) => return,
            (Some(Boundary::End(_)), _) if by.iter().all(is_over) => return,
            _ if open.due <= round.cutoff => return,
            _ => (Vigil::Recent, by),
        };
        let (steps, time) =
            (vec![Step { before: after, by: heir }], open.last + Duration::from_nanos(1));
        let watched = Open {
            steps,
            vigil: Some(vigil),
            due: open.due,
            is_only_moved: false,
            ..Open::new(State::Absent, time)
        };
        self.open.insert(path, watched);
    }
}
