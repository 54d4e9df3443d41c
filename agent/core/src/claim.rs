//! Becomes the one daemon of a state directory, by holding its ledger.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use bailiff_ledger::Writer;
use bailiff_policy::Preset;
use bailiff_store::Loss;
use bailiff_store::host::HostOptions;
use nix::sys::signal::{Signal, kill};
use nix::sys::socket::{getsockopt, sockopt};
use nix::unistd::Pid;

use crate::Options;
use crate::TICK;
use bailiff_messages::ORDER_TIMEOUT;
use bailiff_paths::Connection;
use bailiff_paths::Paths;

/// How long another daemon may take to leave or to start answering.
const HANDOVER: Duration = Duration::from_secs(60);

/// Holds the socket's path while a daemon runs or has left sessions behind.
const MARKER: &str = "serving";

fn socket_in_use(state: &Path) -> Option<PathBuf> {
    std::fs::read_to_string(state.join(MARKER)).ok().filter(|path| !path.is_empty()).map(Into::into)
}

/// Marks the state as in use, and says whether the daemon before stopped with work unfinished.
pub fn mark_in_use(paths: &Paths) -> bool {
    let marker = paths.state.join(MARKER);
    let was_there = marker.exists();
    // On a full disk an empty file still says as much.
    let _ = std::fs::write(marker, paths.socket.as_os_str().as_encoded_bytes());
    was_there
}

/// Nothing is left in the kernel. After the host's own daemon, none stands in for it any more.
pub fn release(state: &Path, is_hosts: bool) {
    let _ = std::fs::remove_file(state.join(MARKER));
    if is_hosts {
        HostOptions::clear(state);
    }
}

/// A daemon that `run` starts while the host's own is down takes that one's policy and settings.
pub fn inherit(options: &Options, state: &Path) -> (Options, Option<Loss>) {
    let mut options = options.clone();
    match options.transient.then(|| HostOptions::load(state)) {
        Some(Err(loss)) => return (options, Some(loss)),
        Some(Ok(host)) => {
            options.policy = options.policy.or(host.policy);
            options.config = options.config.or(host.config);
        }
        None => {}
    }
    (options, None)
}

/// Leaves word of the host's daemon's files, for [`inherit`].
pub fn bequeath(options: &Options, state: &Path) {
    let is_preset = |name: &Path| name.to_str().and_then(Preset::named).is_some();
    let lasting =
        |name: &Path| if is_preset(name) { name.into() } else { bailiff_paths::real(name) };
    let policy = options.policy.as_deref().map(lasting);
    let host = HostOptions { policy, config: options.config.as_deref().map(bailiff_paths::real) };
    if !options.transient
        && !options.unload
        && let Err(error) = host.store(state)
    {
        tracing::warn!("{error:#}");
    }
}

/// `None` if another daemon serves in this one's place.
pub fn open_ledger(paths: &Paths, options: &Options) -> Result<Option<Writer>> {
    paths.create_state()?;
    // Of two that start at once, the second must not give up while its `run` would still wait.
    let patience = if options.transient { ORDER_TIMEOUT } else { HANDOVER };
    let started = Instant::now();
    loop {
        if let Ok(other) = Connection::open(&paths.socket, TICK) {
            if options.transient {
                return Ok(None);
            }
            let is_ours = socket_in_use(&paths.state).as_ref() == Some(&paths.socket);
            // A `run` starts a daemon whenever it finds none, as while the host's restarts.
            ensure!(
                is_ours && dismiss_if_transient(&other),
                "another daemon is already serving {}",
                paths.socket.display()
            );
        }
        match Writer::open(&paths.state) {
            Err(bailiff_ledger::Error::Locked { .. }) => {}
            opened => return opened.map(Some).context("cannot open the ledger"),
        }
        let elsewhere = socket_in_use(&paths.state).is_some_and(|socket| socket != paths.socket);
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
