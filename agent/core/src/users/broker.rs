//! Starts the broker of a user's session: as root, but outside the daemon's unit and its sandbox.
//!
//! The daemon's own child would inherit its system-call filter and its bounded capabilities. Where
//! there is a systemd, that starts `bailiff broker-start`, which calls back for its orders.

use std::os::fd::OwnedFd;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, bail, ensure};
use bailiff_enforce::{Cgroup, has_systemd};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::UnixListener;

use crate::Shared;
use bailiff_messages::BrokerOrders;
use bailiff_paths::at_socket;

/// A socket's file, which goes when this does.
struct Meeting(PathBuf);

impl Drop for Meeting {
    fn drop(&mut self) {
        let _ = std::fs::remove_file(&self.0);
    }
}

/// Gives the socket on which the broker, now ready and in `cgroup`, awaits its listener.
pub async fn start(core: &Shared, (uid, session): (u32, &str), cgroup: Cgroup) -> Result<OwnedFd> {
    let (meeting, pins, keep) = {
        let core = core.borrow();
        // Only root can enter that directory.
        let socket = core.config.paths.state.join(format!("sessions/{session}.broker"));
        let keep =
            vec![core.config.paths.state.clone().into(), uid.to_string().into(), session.into()];
        (Meeting(socket), core.kernel.pins().to_owned(), keep)
    };
    let listener = at_socket(&meeting.0, |path| UnixListener::bind(path))?;
    let mut command = starter(session);
    command.arg("broker-start").arg(&meeting.0).stdin(Stdio::null());
    let started = async {
        let output = tokio::task::spawn_blocking(move || command.output()).await?;
        let output = output.context("cannot start the broker")?;
        let said = String::from_utf8_lossy(&output.stderr);
        ensure!(output.status.success(), "the broker did not start: {}", said.trim());
        Ok(())
    };
    let greeted = async {
        let (mut socket, _) = listener.accept().await?;
        let orders = serde_json::to_string(&BrokerOrders { pins, cgroup, keep })? + "\n";
        socket.write_all(orders.as_bytes()).await?;
        let mut answer = [0; 512];
        match socket.read(&mut answer).await? {
            1 => Ok(socket),
            end => bail!("the broker did not start: {}", String::from_utf8_lossy(&answer[..end])),
        }
    };
    let ((), socket) = tokio::try_join!(started, greeted)?;
    let socket = socket.into_std()?;
    socket.set_nonblocking(false)?;
    Ok(socket.into())
}

fn starter(session: &str) -> Command {
    if !has_systemd() {
        return bailiff_paths::own_program();
    }
    let mut command = Command::new("systemd-run");
    command
        .args(["--quiet", "--collect", "--service-type=oneshot", "--description=bailiff broker"])
        .args(["--property=DefaultDependencies=no", "--property=SyslogIdentifier=bailiff"])
        .arg(format!("--unit=bailiff-{session}-broker.service"))
        // This very program, even if its file has been replaced since.
        .arg(format!("/proc/{}/exe", std::process::id()));
    command
}
