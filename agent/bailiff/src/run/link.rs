//! `run`'s connection to the daemon, which it starts if there is none and finds again after a restart.

use std::io::{ErrorKind, Read};
use std::os::fd::{AsFd, BorrowedFd};
use std::process::Stdio;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use bailiff_enforce::{Ticket, detach};

use super::notices::Notices;
use crate::cli::BackendChoice;
use crate::client::{Connection, ORDER_TIMEOUT, unexpected};
use crate::paths::{Paths, SOCKET_VARIABLE, STATE_VARIABLE};
use crate::protocol::{NewSession, Order, Reply};
use crate::terminal::warn;

const RETRY: Duration = Duration::from_millis(10);
/// How long a service gets to come back before `run` starts a daemon to save the records.
const RESTART_GRACE: Duration = Duration::from_secs(2);
/// A daemon that is just leaving drops the connections that it has not read.
const ATTEMPTS: usize = 5;

pub struct Link {
    paths: Paths,
    backend: BackendChoice,
    session: String,
    /// The daemon was started by a `run`, so nobody else will restart it.
    transient: bool,
    connection: Option<Connection>,
    notices: Notices,
}

impl Link {
    pub fn start(
        paths: Paths,
        session: NewSession,
        backend: BackendChoice,
    ) -> Result<(Self, Ticket)> {
        let order = Order::Start { state_dir: paths.state.clone(), session: Box::new(session) };
        let mut link = Self {
            paths,
            backend,
            session: String::new(),
            transient: true,
            connection: None,
            notices: Notices::default(),
        };
        let Reply::Started { session, ticket, transient, warnings } = link.exchange(&order)? else {
            return Err(unexpected());
        };
        warnings.iter().for_each(|warning| warn(format_args!("warning: {warning}")));
        Ok((Self { session, transient, ..link }, ticket))
    }

    pub fn fd(&self) -> Option<BorrowedFd<'_>> {
        self.connection.as_ref().map(AsFd::as_fd)
    }

    /// Shows the denials that have arrived. Call it when the connection is readable.
    pub fn read(&mut self) {
        while let Some(connection) = &mut self.connection {
            match connection.receive() {
                Ok(Reply::Denied(denial)) => self.notices.show(denial),
                Ok(_) => {}
                Err(_) => return self.connection = None,
            }
            if !connection.has_reply() {
                return;
            }
        }
    }

    /// Tries once to get a lost connection back. The kernel enforces meanwhile.
    pub fn recover(&mut self) {
        let connection = if self.transient { self.connect_or_start().ok() } else { self.connect() };
        let watch = Order::Watch { session: self.session.clone() };
        self.connection = connection
            .and_then(|mut connection| connection.send(&watch).is_ok().then_some(connection));
    }

    /// Returns once the session's records are durable.
    pub fn finish(mut self, code: u8) -> Result<()> {
        let reply = self.exchange(&Order::Exited { session: self.session.clone(), code });
        self.notices.finish();
        match (reply?, &mut self.connection) {
            (Reply::Recorded { leaving: true }, Some(connection)) => {
                while connection.receive().is_ok() {}
            }
            (Reply::Recorded { .. }, _) => {}
            _ => return Err(unexpected()),
        }
        Ok(())
    }

    fn exchange(&mut self, order: &Order) -> Result<Reply> {
        for _ in 0..ATTEMPTS {
            let mut connection = match self.connection.take() {
                Some(connection) => connection,
                None => self.await_service().map_or_else(|| self.connect_or_start(), Ok)?,
            };
            // If sending fails, receiving does too, after any reason that the daemon gave.
            let _ = connection.send(order);
            loop {
                match connection.receive() {
                    Ok(Reply::Denied(denial)) => self.notices.show(denial),
                    Ok(Reply::Failed(cause)) => bail!(cause),
                    Ok(reply) => {
                        self.connection = Some(connection);
                        return Ok(reply);
                    }
                    Err(error) if error.kind() == ErrorKind::TimedOut => {
                        bail!("the daemon does not answer")
                    }
                    Err(_) => break,
                }
            }
        }
        bail!("the daemon keeps closing the connection")
    }

    fn connect(&self) -> Option<Connection> {
        Connection::open(&self.paths.admin_socket(), ORDER_TIMEOUT).ok()
    }

    fn await_service(&self) -> Option<Connection> {
        let started = Instant::now();
        while !self.transient && started.elapsed() < RESTART_GRACE {
            if let Some(connection) = self.connect() {
                return Some(connection);
            }
            std::thread::sleep(RETRY);
        }
        None
    }

    fn connect_or_start(&self) -> Result<Connection> {
        match Connection::open(&self.paths.admin_socket(), ORDER_TIMEOUT) {
            Ok(connection) => return Ok(connection),
            Err(error) if error.kind() == ErrorKind::PermissionDenied => {
                bail!("cannot start a session from inside one")
            }
            Err(_) => {}
        }
        let mut command = super::own_program();
        command
            .args(["daemon", "--transient"])
            .env(STATE_VARIABLE, &self.paths.state)
            .env(SOCKET_VARIABLE, &self.paths.socket);
        if let Some(backend) = self.backend.wanted() {
            command.args(["--backend", &backend.to_string()]);
        }
        command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::piped());
        let mut daemon = detach(&mut command).spawn().context("cannot start the daemon")?;
        let started = Instant::now();
        while started.elapsed() < ORDER_TIMEOUT {
            let ended = daemon.try_wait()?;
            if let Some(connection) = self.connect() {
                return Ok(connection);
            }
            match ended {
                // It found another daemon, which has left since.
                Some(status) if status.success() => {
                    daemon = command.spawn().context("cannot start the daemon")?
                }
                Some(status) => {
                    let mut said = String::new();
                    daemon
                        .stderr
                        .take()
                        .map(|mut log| log.read_to_string(&mut said))
                        .transpose()?;
                    let cause = said
                        .lines()
                        .last()
                        .map(|line| line.trim_start_matches("bailiff: ").to_owned());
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
}
