//! How the switches of one session's rules are going.

use std::time::{Duration, Instant};

const RETRY: Duration = Duration::from_secs(10);

#[derive(Default)]
pub struct Switching {
    under_way: usize,
    /// When to try again, if one has failed.
    retry: Option<Instant>,
}

impl Switching {
    pub fn begin(&mut self) {
        self.under_way += 1;
    }

    pub fn end(&mut self, has_failed: bool, now: Instant) {
        self.under_way -= 1;
        self.retry = has_failed.then(|| now + RETRY).or(self.retry);
    }

    pub fn is_under_way(&self) -> bool {
        self.under_way > 0
    }

    pub fn may_try(&self, now: Instant) -> bool {
        self.retry.is_none_or(|retry| retry <= now)
    }
}
