//! Starting a process again whenever it ends.

use std::convert::Infallible;
use std::ffi::OsString;
use std::time::{Duration, Instant};

use bailiff_confine::{AsyncChannel, Child};
use bailiff_terminal::{clip, inert};
use tokio::sync::watch;

/// The pause before a restart. It doubles each time, until the process has lasted for [`SETTLED`].
const FIRST_PAUSE: Duration = Duration::from_millis(250);
const LONGEST_PAUSE: Duration = Duration::from_secs(5);
const SETTLED: Duration = Duration::from_secs(30);
/// In each period it may use so much processor time. One thread cannot, however it is flooded.
const PERIOD: Duration = Duration::from_secs(10);
const PROCESSOR_TIME: Duration = Duration::from_secs(12);

/// How a supervised process is doing.
#[derive(Clone, Debug, Default)]
pub struct Health {
    /// `None` while it is down.
    pub pid: Option<u32>,
    /// How often it has died, or been ended.
    pub restarts: u64,
    /// When it did so last, and why, in words that follow "it".
    pub last_ending: Option<(Instant, String)>,
}

impl Health {
    /// The id that it runs as, and whether a signal or a tracer has stopped it.
    pub fn inspect(&self) -> Option<(u32, bool)> {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.pid?)).ok()?;
        let field = |name| {
            status.lines().find_map(|line| line.strip_prefix(name)?.split_whitespace().next())
        };
        Some((field("Uid:")?.parse().ok()?, matches!(field("State:")?, "T" | "t")))
    }
}

/// Runs this program in `role` until the future is dropped, which kills it. Poll it on a thread that
/// lasts as long.
///
/// `converse` gets each new process's channel. It ends with the process's fault, in words that follow
/// "it", or with `None` if the channel has closed.
pub async fn keep_running(
    role: &str,
    variables: &[(&str, OsString)],
    health: &watch::Sender<Health>,
    converse: impl AsyncFn(AsyncChannel) -> Option<String>,
) -> Infallible {
    let mut pause = FIRST_PAUSE;
    loop {
        let started = Instant::now();
        let ending = match bailiff_confine::start(role, variables) {
            Err(error) => format!("could not be started: {error}"),
            Ok((mut child, channel)) => {
                health.send_modify(|health| health.pid = Some(child.pid()));
                let fault = tokio::select! {
                    fault = converse(channel) => fault,
                    () = overuse(&child) => Some("used more than one processor".into()),
                };
                let ending = child.stop().await;
                // Its last words, and a parser's, are its own choice.
                inert(&clip(&fault.unwrap_or_else(|| ending.to_string()), 500))
            }
        };
        tracing::error!(
            event = "restart",
            "the {role} process {ending}, and will be started again"
        );
        health.send_modify(|health| {
            (health.pid, health.last_ending) = (None, Some((Instant::now(), ending)));
            health.restarts += 1;
        });
        if started.elapsed() > SETTLED {
            pause = FIRST_PAUSE;
        }
        tokio::time::sleep(pause).await;
        pause = LONGEST_PAUSE.min(pause * 2);
    }
}

async fn overuse(child: &Child) {
    let (mut used, mut since) = (Duration::ZERO, Instant::now());
    loop {
        tokio::time::sleep(PERIOD).await;
        let now = child.processor_time().unwrap_or(used);
        // This process may itself have been stopped, and the period be longer.
        if now.saturating_sub(used)
            > PROCESSOR_TIME.mul_f64(since.elapsed().div_duration_f64(PERIOD))
        {
            return;
        }
        (used, since) = (now, Instant::now());
    }
}
