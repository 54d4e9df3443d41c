//! Limits how often the counter is raised, since each raise wears the TPM's flash.
//!
//! A script that calls `bailiff run` in a loop starts and stops a daemon each time.

/// Each raise takes this many seconds to rest off.
const REST: i64 = 30 * 60;
/// How many raises may be waiting to be rested off.
const BURST: i64 = 16;

/// When the counter will have rested if it is raised `now`, or `None` if it must not be.
pub fn raise(rested_at: i64, now: i64) -> Option<i64> {
    let owed = rested_at.saturating_sub(now).max(0);
    // More than can be owed means that the clock was set back.
    let owed = if owed > BURST * REST { (BURST - 1) * REST } else { owed };
    (owed <= (BURST - 1) * REST).then_some(now + owed + REST)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn raises(times: impl Iterator<Item = i64>) -> usize {
        let mut rested_at = 0;
        times.filter(|now| raise(rested_at, *now).map(|at| rested_at = at).is_some()).count()
    }

    #[test]
    fn a_burst_is_allowed_and_then_two_an_hour() {
        assert_eq!(raises(0..1000), 16);
        assert_eq!(raises(0..=24 * 3600), 16 + 48);
        assert_eq!(raises((0..1000).map(|hour| hour * 3600)), 1000);
    }

    #[test]
    fn a_clock_that_is_set_back_does_not_stop_the_counter() {
        assert_eq!(raises([1 << 40, 0, 1, 3600].into_iter()), 3);
    }
}
