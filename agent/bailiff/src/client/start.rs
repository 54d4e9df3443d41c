//! Starts a daemon where there is none.

use std::io::{ErrorKind, Read};
use std::process::Stdio;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use bailiff_enforce::{Backend, detach};

use super::{Connection, ORDER_TIMEOUT};
use bailiff_paths::{Paths, SOCKET_VARIABLE, STATE_VARIABLE};

const RETRY: Duration = Duration::from_millis(10);

/// Connects to the administrative socket. With no daemon there, starts one that leaves after its last client.
pub fn connect_or_start(paths: &Paths, backend: Option<Backend>) -> Result<Connection> {
    match Connection::open(&paths.admin_socket(), ORDER_TIMEOUT) {
        Ok(connection) => return Ok(connection),
        Err(error) if !nix::unistd::geteuid().is_root() => {
            let socket = paths.admin_socket();
            match error.kind() {
                ErrorKind::PermissionDenied => bail!(
                    "cannot use {}: it is closed to sessions, and to users unless the daemon is \
                     the service",
                    socket.display()
                ),
                _ => bail!(
                    "no daemon answers at {}, and only root can start one: \
                     `sudo systemctl start bailiff`, or `sudo bailiff run`",
                    socket.display()
                ),
            }
        }
        Err(error) if error.kind() == ErrorKind::PermissionDenied => {
            bail!("cannot start a session, or administer bailiff, from inside one")
        }
        Err(_) => {}
    }
    let mut command = bailiff_paths::own_program();
    command
        .args(["daemon", "--transient"])
        .env(STATE_VARIABLE, &paths.state)
        .env(SOCKET_VARIABLE, &paths.socket);
    if let Some(backend) = backend {
        command.args(["--backend", &backend.to_string()]);
    }
    command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::piped());
    let mut daemon = detach(&mut command).spawn().context("cannot start the daemon")?;
    let started = Instant::now();
    while started.elapsed() < ORDER_TIMEOUT {
        let ended = daemon.try_wait()?;
        if let Ok(connection) = Connection::open(&paths.admin_socket(), ORDER_TIMEOUT) {
            return Ok(connection);
        }
        match ended {
            // It found another daemon, which has left since.
            Some(status) if status.success() => {
                daemon = command.spawn().context("cannot start the daemon")?
            }
            Some(status) => {
                let mut said = String::new();
                daemon.stderr.take().map(|mut log| log.read_to_string(&mut said)).transpose()?;
                let cause =
                    said.lines().last().map(|line| line.trim_start_matches("bailiff: ").to_owned());
                bail!(
                    "nothing was started: {}",
                    cause.unwrap_or_else(|| format!("the daemon ended with {status}"))
                );
            }
            None => std::thread::sleep(RETRY),
        }
    }
    bail!("the daemon did not start within {} s", ORDER_TIMEOUT.as_secs())
}
