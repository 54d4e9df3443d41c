//! A cap on the processor time of one request.

use std::cell::RefCell;
use std::io;
use std::time::Duration;

use nix::sys::signal::{SigEvent, SigevNotify, Signal};
use nix::sys::timer::{Expiration, Timer, TimerSetTimeFlags};
use nix::time::ClockId;

/// Not `SIGPROF`: on `seccomp` a root session can send a thread any signal but the few that its
/// broker judges, so the one that is left unblocked must be among those.
pub const OUT_OF_TIME: Signal = Signal::SIGHUP;

/// Ends this process, as [`Ending::OutOfTime`](crate::Ending::OutOfTime), when an allowance is used up.
///
/// It bounds code that is slow. Code that has been taken over can stop it, so the core keeps a
/// deadline of its own.
#[derive(Debug)]
pub struct ProcessorTimer(RefCell<Timer>);

impl ProcessorTimer {
    /// A timer that is not running yet. Dropping it lifts the cap.
    pub fn new() -> io::Result<Self> {
        let event = SigEvent::new(SigevNotify::SigevSignal { signal: OUT_OF_TIME, si_value: 0 });
        Ok(Self(RefCell::new(Timer::new(ClockId::CLOCK_PROCESS_CPUTIME_ID, event)?)))
    }

    /// Gives all threads together this much from now on, in place of what was left.
    pub fn allow(&self, time: Duration) -> io::Result<()> {
        // Zero would stop the timer.
        let once = Expiration::OneShot(time.max(Duration::from_nanos(1)).into());
        Ok(self.0.borrow_mut().set(once, TimerSetTimeFlags::empty())?)
    }
}
