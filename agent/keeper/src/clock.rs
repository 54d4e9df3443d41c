//! Times, as the kernel's events have them: since boot.

use std::time::{Duration, SystemTime};

use bailiff_changes::state::State;
use nix::time::{ClockId, clock_gettime};

/// A file's times come from a clock that may be this far behind.
const COARSENESS: Duration = Duration::from_millis(20);

pub fn now() -> Duration {
    clock_gettime(ClockId::CLOCK_BOOTTIME).map_or(Duration::ZERO, Duration::from)
}

/// Whatever is done to a file from `time` on gives it a later time than this.
pub fn file_time(time: Duration) -> i64 {
    let wall = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
    wall.saturating_sub(now().saturating_sub(time) + COARSENESS).as_nanos() as i64
}

/// How long a path must be left alone before its change is taken for over. A large file is given
/// longer, so that one which is appended to again and again is not stored each time.
pub fn quiet(state: &State) -> Duration {
    const NANOSECONDS_PER_BYTE: u64 = 100;
    const LONGEST: Duration = Duration::from_secs(10);
    let size =
        state.node().filter(|node| node.content().is_some()).map_or(0, |node| node.version.size);
    Duration::from_millis(200)
        + Duration::from_nanos(size.saturating_mul(NANOSECONDS_PER_BYTE)).min(LONGEST)
}
