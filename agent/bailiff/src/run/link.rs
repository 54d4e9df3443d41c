//! `run`'s connection to the daemon, which it starts if there is none and finds again after a restart.

use std::io::ErrorKind;
use std::os::fd::{AsFd, BorrowedFd};
use std::process::Command;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use bailiff_credentials::Credential;
use bailiff_enforce::{Admission, Ticket};

use super::credentials::Keyring;
use super::notices::Notices;
use crate::cli::BackendChoice;
use crate::client::{Connection, ORDER_TIMEOUT, connect_or_start, unexpected};
use bailiff_messages::{
    Admitted, Claims, DEAD_BROKER, NewSession, Order, Provision, Reply, Supply,
};
use bailiff_paths::Paths;
use bailiff_terminal::warn;

const RETRY: Duration = Duration::from_millis(10);
/// How long a service gets to come back before `run` starts a daemon to save the records.
const RESTART_GRACE: Duration = Duration::from_secs(2);
/// A plain user can only wait.
const USERS_GRACE: Duration = Duration::from_secs(30);
/// A daemon that is just leaving drops the connections that it has not read.
const ATTEMPTS: usize = 5;

pub struct Link {
    paths: Paths,
    backend: BackendChoice,
    pub session: String,
    /// The daemon was started by a `run`, so nobody else will restart it.
    transient: bool,
    connection: Option<Connection>,
    notices: Notices,
    has_dead_broker: bool,
    /// What the policy that the daemon holds the session to says of its variables.
    pub environment: Option<bailiff_policy::Environment>,
    keyring: Arc<Keyring>,
    /// What the daemon has for the command, until that has been given it.
    credentials: Option<Provision>,
}

impl Link {
    fn new(paths: Paths, backend: BackendChoice, keyring: Arc<Keyring>) -> Self {
        let (session, notices) = (String::new(), Notices::default());
        Self {
            paths,
            backend,
            session,
            transient: true,
            connection: None,
            notices,
            has_dead_broker: false,
            environment: None,
            keyring,
            credentials: None,
        }
    }

    pub fn start(
        paths: Paths,
        session: NewSession,
        backend: BackendChoice,
        keyring: Arc<Keyring>,
    ) -> Result<(Self, Ticket)> {
        let order = Order::Start { state_dir: paths.state.clone(), session: Box::new(session) };
        let mut link = Self::new(paths, backend, keyring);
        let Reply::Started { session, ticket, transient, warnings, credentials, environment } =
            link.exchange(&order)?
        else {
            return Err(unexpected());
        };
        warnings.iter().for_each(|warning| warn(format_args!("warning: {warning}")));
        Ok((Self { session, transient, credentials, environment, ..link }, ticket))
    }

    /// For a plain user. Also says whether the command must set `no_new_privs`.
    pub fn start_own(
        paths: Paths,
        session: NewSession,
        claims: Claims,
        keyring: Arc<Keyring>,
    ) -> Result<(Self, Admission, bool)> {
        let mut link = Self::new(paths, BackendChoice::Auto, keyring);
        let order = Order::StartOwn { session: Box::new(session), claims };
        let (Reply::Admitted(admitted), Some(connection)) =
            (link.exchange(&order)?, &mut link.connection)
        else {
            return Err(unexpected());
        };
        let Admitted { session, backend, no_new_privs, warnings, credentials, environment } =
            admitted;
        connection.send(&Order::Enter)?;
        let admission = Admission::receive(connection.as_fd(), backend)?;
        warnings.iter().for_each(|warning| warn(format_args!("warning: {warning}")));
        Ok((
            Self { session, transient: false, credentials, environment, ..link },
            admission,
            no_new_privs,
        ))
    }

    pub fn provide(&mut self, command: &mut Command) -> Result<()> {
        self.keyring.provide(self.credentials.take(), command)
    }

    /// On a thread of its own, since a command may take long and signals must still be passed on.
    fn supply(&self, credential: Box<Credential>) {
        let Some(Ok(mut daemon)) = self.connection.as_ref().map(Connection::for_sending) else {
            return;
        };
        let keyring = Arc::clone(&self.keyring);
        // Without an answer the daemon gives up, and says so.
        let _ = std::thread::Builder::new().spawn(move || {
            let secret = keyring.supply(&credential);
            daemon.send(&Order::Supply(Supply { name: credential.name, secret }))
        });
    }

    /// Whether something was read together with the answer to an order.
    pub fn has_unread(&self) -> bool {
        self.connection.as_ref().is_some_and(Connection::has_reply)
    }

    pub fn fd(&self) -> Option<BorrowedFd<'_>> {
        self.connection.as_ref().map(AsFd::as_fd)
    }

    /// Shows the denials that have arrived, and supplies secrets. Call it when the connection is readable.
    pub fn read(&mut self) {
        while let Some(connection) = &mut self.connection {
            match connection.receive() {
                Ok(Reply::Denied(denial)) => self.notices.show(denial),
                Ok(Reply::Wanted(credential)) => self.supply(credential),
                Ok(_) => {}
                Err(_) => return self.connection = None,
            }
            if !self.has_unread() {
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
        self.tell_of_dead_broker();
    }

    /// Says once, to the person and to the daemon, why the command's calls now fail.
    pub fn report_dead_broker(&mut self) {
        if !std::mem::replace(&mut self.has_dead_broker, true) {
            self.notices.show(format!("session {} {DEAD_BROKER}", self.session));
            self.tell_of_dead_broker();
        }
    }

    fn tell_of_dead_broker(&mut self) {
        if let Some(connection) = self.connection.as_mut().filter(|_| self.has_dead_broker) {
            // If the daemon has gone, the next one is told.
            let _ = connection.send(&Order::BrokerDied);
        }
    }

    /// Returns once the session's records are durable.
    pub fn finish(mut self, code: u8) -> Result<()> {
        if self.has_dead_broker && self.connection.is_none() {
            self.recover();
        }
        let reply = self.exchange(&Order::Exited { session: self.session.clone(), code });
        self.notices.finish();
        let Reply::Recorded { leaving, left } = reply? else { return Err(unexpected()) };
        super::leftovers::announce(&self.session, &left);
        if let Some(connection) = self.connection.as_mut().filter(|_| leaving) {
            while connection.receive::<Reply>().is_ok() {}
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
                    Ok(Reply::Wanted(_)) => {}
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
        let grace = if nix::unistd::geteuid().is_root() { RESTART_GRACE } else { USERS_GRACE };
        while !self.transient && started.elapsed() < grace {
            if let Some(connection) = self.connect() {
                return Some(connection);
            }
            std::thread::sleep(RETRY);
        }
        None
    }

    fn connect_or_start(&self) -> Result<Connection> {
        connect_or_start(&self.paths, self.backend.wanted())
    }
}
