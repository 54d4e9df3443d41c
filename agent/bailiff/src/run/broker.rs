//! The two commands by which a session comes by its broker.

use std::ffi::OsString;
use std::io::{BufRead, BufReader};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::process::Stdio;

use anyhow::{Context, Result};
use bailiff_enforce::detach;

use bailiff_paths::at_socket;

/// `bailiff broker`. `keep` is the state directory, the user and the session, for keeping its changes.
pub fn serve(pins: &Path, keep: &[OsString]) -> Result<u8> {
    let witness = || {
        let [state, uid, session] = keep else { return None };
        bailiff_keeper::witness(state.as_ref(), uid.to_str()?.parse().ok()?, session.to_str()?).ok()
    };
    Ok(bailiff_enforce::broker::serve_with(pins, witness).map(|()| 0)?)
}

/// `bailiff broker-start`: starts the broker of a plain user's session for the daemon, and leaves.
pub fn start(meeting: &Path) -> Result<u8> {
    let socket =
        at_socket(meeting, |path| UnixStream::connect(path)).context("cannot reach the daemon")?;
    let mut line = String::new();
    BufReader::new(&socket).read_line(&mut line)?;
    let bailiff_messages::BrokerOrders { pins, cgroup, keep } = serde_json::from_str(&line)?;
    let mut command = bailiff_paths::own_program();
    command
        .arg("broker")
        .arg(pins)
        .args((!keep.is_empty()).then_some("--keep"))
        .args(keep)
        .env_clear();
    command.stdin(OwnedFd::from(socket)).stdout(Stdio::null()).stderr(Stdio::null());
    let mut broker = detach(&mut command).spawn().context("cannot start the broker")?;
    // Beside the session it is under the same limits and device rules, and outlives the daemon.
    cgroup.add(broker.id()).inspect_err(|_| drop(broker.kill()))?;
    Ok(0)
}
