//! What the daemon tells systemd: that it is ready, that it is alive, and how it fares.

use std::time::{Duration, Instant};

use crate::status;
use sd_notify::NotifyState;

use crate::state::Core;
use bailiff_terminal::{clip, inert};

const REPORT_EVERY: Duration = Duration::from_secs(2);

pub fn is_present() -> bool {
    std::env::var_os("NOTIFY_SOCKET").is_some()
}

fn tell(states: &[NotifyState]) {
    // Silence is the report of last resort: the start times out, or the watchdog bites.
    let _ = sd_notify::notify(states);
}

/// Leaves the cause where `systemctl status` shows it.
pub fn report_failure(error: &anyhow::Error) {
    tell(&[NotifyState::Status(&inert(&clip(&format!("{error:#}"), 500)))]);
}

pub struct Supervisor {
    /// None without systemd.
    due: Option<Instant>,
    interval: Duration,
}

impl Supervisor {
    /// Call it once the sockets answer and the enrolment rules are in the kernel.
    pub fn ready(core: &Core) -> Self {
        let interval = sd_notify::watchdog_enabled()
            .map_or(REPORT_EVERY, |patience| REPORT_EVERY.min(patience / 4));
        if is_present() {
            tell(&[NotifyState::Ready, NotifyState::Status(&status::headline(core))]);
        }
        Self { due: is_present().then(Instant::now), interval }
    }

    /// Only the main loop calls this, so a daemon whose loop is stuck is restarted. So is one that
    /// has lost its ledger's thread. A full disk is no reason: records wait in this one's memory.
    pub fn beat(&mut self, core: &Core) {
        if self.due.is_none_or(|due| due > Instant::now()) {
            return;
        }
        self.due = Some(Instant::now() + self.interval);
        let pulse = match core.recorder.has_stopped() {
            true => NotifyState::WatchdogTrigger,
            false => NotifyState::Watchdog,
        };
        tell(&[pulse, NotifyState::Status(&status::headline(core))]);
    }
}

impl Drop for Supervisor {
    fn drop(&mut self) {
        tell(&[NotifyState::Stopping, NotifyState::Status("")]);
    }
}
