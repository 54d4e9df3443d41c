//! One path that a session is changing.

use std::time::Duration;

use bailiff_changes::journal::{Call, join};
use bailiff_changes::state::State;

use crate::clock::quiet;

/// What was there, and who changed it from that.
pub struct Step {
    pub before: State,
    pub by: Vec<Call>,
}

/// Why a path is still looked at, though all its changes so far are in the journal.
#[derive(Clone, PartialEq)]
pub enum Vigil {
    /// Its last change may not have been made yet.
    Recent,
    /// A process of the session has it open for writing.
    Held {
        opener: Vec<Call>,
        /// It has changed while no call ran, so a call's being under way says nothing.
        is_restless: bool,
    },
}

pub struct Open {
    pub steps: Vec<Step>,
    /// The calls whose events have come since the last step.
    pub waiting: Option<Vec<Call>>,
    /// What was there, if nobody says better.
    pub guess: State,
    pub first: Duration,
    pub last: Duration,
    /// It is not looked at again before this.
    pub due: Duration,
    pub vigil: Option<Vigil>,
    /// Nothing was done to it but moving a directory above it.
    pub is_only_moved: bool,
    /// An event has removed its name.
    pub is_removed: bool,
    /// A directory has been moved here, whose entries no note or event names.
    pub has_arrivals: bool,
    /// The notes say whose it is.
    pub is_saved: bool,
}

impl Open {
    pub fn new(guess: State, time: Duration) -> Self {
        Self {
            steps: Vec::new(),
            waiting: None,
            guess,
            first: time,
            last: time,
            due: time,
            vigil: None,
            is_only_moved: true,
            is_removed: false,
            has_arrivals: false,
            is_saved: false,
        }
    }

    pub fn stir(&mut self, time: Duration, is_move: bool) {
        let pause = quiet(self.steps.last().map_or(&self.guess, |step| &step.before));
        (self.last, self.due) = (self.last.max(time), self.due.max(time + pause));
        self.is_only_moved &= is_move;
    }

    pub fn hear(&mut self, by: &[Call]) {
        join(self.waiting.get_or_insert_default(), by);
    }

    /// There has been a look between the changes so far and the next.
    pub fn split(&mut self, before: State, otherwise: &[Call]) {
        let by = self.waiting.take().or_else(|| Some(self.steps.last()?.by.clone()));
        let by = by.unwrap_or_else(|| otherwise.to_vec());
        // The broker had another name for it when it was made, as a sandbox that is setting up has.
        if self.steps.is_empty() && self.guess.is_absent() && !before.is_absent() {
            self.steps.push(Step { before: State::Absent, by: by.clone() });
        }
        self.steps.push(Step { before, by });
        (self.vigil, self.is_saved) = (None, false);
    }

    /// There has been none, so those that wait share the last step.
    pub fn merge(&mut self) {
        match (self.steps.last_mut(), self.waiting.take()) {
            (Some(_), None) => {}
            (Some(last), Some(by)) if self.vigil.take().is_some() => {
                (last.by, self.is_saved) = (by, false)
            }
            (Some(last), Some(by)) => {
                let known = last.by.len();
                join(&mut last.by, &by);
                self.is_saved &= last.by.len() == known;
            }
            (None, by) => {
                self.steps.push(Step { before: self.guess.clone(), by: by.unwrap_or_default() })
            }
        }
    }

    /// Whose the latest change is.
    pub fn by(&self) -> &[Call] {
        self.waiting.as_deref().or(self.steps.last().map(|step| &*step.by)).unwrap_or_default()
    }
}
