//! Whether threads make calls side by side, or one after another.
//!
//! A worker that wakes on its caller's CPU, and wakes the caller on its own, is much the quickest.
//! But one that goes from caller to caller gathers them all on one CPU, and leaves the others idle.

/// After so many calls in which no two threads took turns, they are taken to have stopped.
const CALM_AFTER: u32 = 256;

#[derive(Default)]
pub struct Traffic {
    /// The threads that called last, newest first, with repeats left out.
    recent: [u32; 8],
    /// Whether the newest of them had been seen before.
    has_returned: bool,
    calls_until_calm: u32,
}

impl Traffic {
    /// Notes a call. If it changes the answer, gives whether threads now call side by side.
    pub fn note(&mut self, thread: u32) -> Option<bool> {
        let was_parallel = self.calls_until_calm > 0;
        self.calls_until_calm = self.calls_until_calm.saturating_sub(1);
        if thread != self.recent[0] {
            let returns = self.recent.contains(&thread);
            // One return alone is a shell's, between its commands.
            if std::mem::replace(&mut self.has_returned, returns) && returns {
                self.calls_until_calm = CALM_AFTER;
            }
            self.recent.rotate_right(1);
            self.recent[0] = thread;
        }
        Some(self.calls_until_calm > 0).filter(|is_parallel| *is_parallel != was_parallel)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn changes(threads: impl IntoIterator<Item = u32>) -> Vec<(usize, bool)> {
        let mut traffic = Traffic::default();
        let calls = threads.into_iter().enumerate();
        calls.filter_map(|(index, thread)| Some((index, traffic.note(thread)?))).collect()
    }

    #[test]
    fn a_script_is_not_parallel() {
        assert_eq!(changes((2..100).flat_map(|child| [1, child, child])), []);
    }

    #[test]
    fn threads_that_take_turns_are_until_one_is_left() {
        let threads = [1, 2, 3, 1, 2, 3].into_iter().chain([3; 300]);
        assert_eq!(changes(threads), [(4, true), (5 + CALM_AFTER as usize, false)]);
    }
}
