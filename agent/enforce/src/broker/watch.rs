//! Ends a blocking call, such as the open of a FIFO, when its caller is signalled or dies.

use std::collections::HashMap;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use nix::errno::Errno;
use nix::sys::signal::{SigSet, Signal};
use nix::unistd::gettid;

use super::Broker;
use super::call::{Answer, Call};
use crate::abi::CALLER_SIGNALLED;
use crate::sys::notify::Notification;
use crate::sys::process::signal_thread;

pub const INTERRUPT: Signal = Signal::SIGUSR1;
const PERIOD: Duration = Duration::from_millis(10);

#[derive(Default)]
pub struct Watch {
    /// By the thread that makes the call.
    blocked: Mutex<HashMap<i32, Notification>>,
    arrived: Condvar,
}

impl Watch {
    fn blocked(&self) -> MutexGuard<'_, HashMap<i32, Notification>> {
        self.blocked.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn run(&self, broker: &Broker) {
        let own = gettid().as_raw() as u32;
        loop {
            drop(self.arrived.wait_while(self.blocked(), |blocked| blocked.is_empty()));
            std::thread::sleep(PERIOD);
            // Under the lock, so that no id has passed to another thread.
            for (worker, call) in self.blocked().iter() {
                if broker.wants_out(*call, own) {
                    signal_thread(*worker, INTERRUPT);
                }
            }
        }
    }
}

impl Broker {
    fn wants_out(&self, call: Notification, asker: u32) -> bool {
        !self.listener.is_waiting(call.id)
            || self
                .judge
                .describe(call.thread, asker, None)
                .is_ok_and(|caller| caller.flags & CALLER_SIGNALLED != 0)
    }
}

impl Call<'_> {
    /// Makes a call that may wait for ever, with the caller's rights.
    pub fn blocking<T>(&self, work: impl Fn() -> nix::Result<T>) -> nix::Result<T> {
        self.until_wanted_out(|| self.act(|| self.watched(&work)))
    }

    /// The same, with exactly these capabilities.
    pub fn blocking_with<T>(
        &self,
        capabilities: u64,
        work: impl Fn() -> nix::Result<T>,
    ) -> nix::Result<T> {
        self.until_wanted_out(|| self.actor.with(capabilities, || self.watched(&work)))
    }

    fn watched<T>(&self, work: impl Fn() -> nix::Result<T>) -> nix::Result<T> {
        let (watch, interrupt) = (&self.broker.watch, SigSet::from(INTERRUPT));
        let thread = gettid().as_raw();
        watch.blocked().insert(thread, self.notification);
        watch.arrived.notify_one();
        let outcome = interrupt.thread_unblock().and_then(|()| work());
        watch.blocked().remove(&thread);
        interrupt.thread_block().and(outcome)
    }

    fn until_wanted_out<T>(&self, attempt: impl Fn() -> nix::Result<T>) -> nix::Result<T> {
        loop {
            let outcome = attempt();
            // The signal may have been meant for an earlier call.
            if !matches!(outcome, Err(Errno::EINTR))
                || self.broker.wants_out(self.notification, self.actor.thread)
            {
                return outcome;
            }
        }
    }

    pub fn unless_interrupted(&self, outcome: nix::Result<Answer>) -> nix::Result<Answer> {
        match outcome {
            Err(Errno::EINTR) if self.broker.wants_out(self.notification, self.actor.thread) => {
                Ok(Answer::Interrupted)
            }
            outcome => outcome,
        }
    }
}
