//! Becomes the one daemon of a state directory, by holding its ledger.

use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use bailiff_ledger::Writer;
use nix::sys::signal::{Signal, kill};
use nix::sys::socket::{getsockopt, sockopt};
use nix::unistd::Pid;

use crate::Options;
use crate::{TICK, engine, supervisor};
use bailiff_messages::ORDER_TIMEOUT;
use bailiff_paths::Connection;
use bailiff_paths::Paths;

/// How long another daemon may take to leave or to start answering.
const HANDOVER: Duration = Duration::from_secs(60);

/// `None` if another daemon serves in this one's place.
pub fn open_ledger(paths: &Paths, options: &Options) -> Result<Option<Writer>> {
    paths.create_state()?;
    // A `run` starts a daemon whenever it finds none, as while the service restarts.
    let outranks_transient = !options.transient && (options.unload || supervisor::is_present());
    // Of two that start at once, the second must not give up while its `run` would still wait.
    let patience = if options.transient { ORDER_TIMEOUT } else { HANDOVER };
    let started = Instant::now();
    loop {
        if let Ok(other) = Connection::open(&paths.socket, TICK) {
            if options.transient {
                return Ok(None);
            }
            let is_ours = engine::socket_in_use(&paths.state).as_ref() == Some(&paths.socket);
            ensure!(
                outranks_transient && is_ours && dismiss_if_transient(&other),
                "another daemon is already serving {}",
                paths.socket.display()
            );
        }
        match Writer::open(&paths.state) {
            Err(bailiff_ledger::Error::Locked { .. }) => {}
            opened => return opened.map(Some).context("cannot open the ledger"),
        }
        let elsewhere =
            engine::socket_in_use(&paths.state).is_some_and(|socket| socket != paths.socket);
        if elsewhere || started.elapsed() > patience {
            bail!("another daemon is already writing the ledger in {}", paths.state.display());
        }
        std::thread::sleep(Duration::from_millis(20));
    }
}

/// Its sessions stay governed. It may be of any release, so its arguments are read, not asked for.
fn dismiss_if_transient(other: &Connection) -> bool {
    let Ok(peer) = getsockopt(other, sockopt::PeerCredentials) else { return false };
    let arguments = std::fs::read(format!("/proc/{}/cmdline", peer.pid())).unwrap_or_default();
    if arguments.is_empty() {
        // It has just left, unless it is in a PID namespace that cannot be seen from here.
        return peer.pid() > 0;
    }
    let is_transient = arguments.starts_with(b"bailiff\0daemon\0--transient\0");
    if is_transient && peer.uid() == 0 {
        let _ = kill(Pid::from_raw(peer.pid()), Signal::SIGTERM);
    }
    is_transient
}
