//! The clients' end of a connection to the daemon.

mod records;
mod start;

use std::io::{self, Read, Write};
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};
use serde::Serialize;

use crate::paths::{Paths, at_socket};
use crate::protocol::{Order, Reply, Request};
pub use records::Records;
pub use start::connect_or_start;

const QUESTION_TIMEOUT: Duration = Duration::from_secs(5);
pub const ORDER_TIMEOUT: Duration = Duration::from_secs(120);

pub struct Connection {
    stream: UnixStream,
    received: Vec<u8>,
}

impl Connection {
    pub fn open(socket: &Path, timeout: Duration) -> io::Result<Self> {
        let stream = at_socket(socket, |path| UnixStream::connect(path))?;
        stream.set_read_timeout(Some(timeout))?;
        stream.set_write_timeout(Some(timeout))?;
        Ok(Self { stream, received: Vec::new() })
    }

    pub fn send(&mut self, message: &impl Serialize) -> io::Result<()> {
        let mut line = serde_json::to_vec(message)?;
        line.push(b'\n');
        self.stream.write_all(&line)
    }

    /// Whether [`Connection::receive`] has a whole reply without reading.
    pub fn has_reply(&self) -> bool {
        self.received.contains(&b'\n')
    }

    pub fn receive(&mut self) -> io::Result<Reply> {
        let mut chunk = [0; 16 << 10];
        loop {
            if let Some(end) = self.received.iter().position(|&byte| byte == b'\n') {
                let line: Vec<_> = self.received.drain(..=end).collect();
                return Ok(serde_json::from_slice(&line)?);
            }
            match self.stream.read(&mut chunk) {
                Ok(0) => {
                    return Err(io::Error::new(
                        io::ErrorKind::UnexpectedEof,
                        "the daemon closed the connection",
                    ));
                }
                Ok(length) => self.received.extend(&chunk[..length]),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                    return Err(io::ErrorKind::TimedOut.into());
                }
                Err(error) => return Err(error),
            }
        }
    }

    fn exchange(socket: &Path, timeout: Duration, message: &impl Serialize) -> Result<Reply> {
        let mut connection = Self::open(socket, timeout).map_err(|error| match error.kind() {
            io::ErrorKind::PermissionDenied => anyhow!(
                "cannot use {}: {error}; this needs root, outside any session",
                socket.display()
            ),
            _ => anyhow!(
                "no daemon answers at {}: {error}; `bailiff run` or `bailiff daemon` starts one",
                socket.display()
            ),
        })?;
        // A daemon that refuses early says why, though the rest of the message cannot be sent.
        let sent = connection.send(message);
        match connection
            .receive()
            .map_err(|error| sent.err().unwrap_or(error))
            .context("the daemon did not answer")?
        {
            Reply::Failed(cause) => bail!(cause),
            reply => Ok(reply),
        }
    }
}

impl AsFd for Connection {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.stream.as_fd()
    }
}

pub fn ask_within(timeout: Duration, request: &Request) -> Result<Reply> {
    Connection::exchange(&Paths::from_environment().socket, timeout, request)
}

pub fn ask(request: &Request) -> Result<Reply> {
    ask_within(QUESTION_TIMEOUT, request)
}

pub fn ask_admin(order: &Order) -> Result<Reply> {
    Connection::exchange(&Paths::from_environment().admin_socket(), ORDER_TIMEOUT, order)
}

/// Gives an order and prints what the daemon says that it did.
pub fn order(order: &Order) -> Result<u8> {
    match ask_admin(order)? {
        Reply::Done { notes } => Ok(notes.iter().try_for_each(crate::terminal::say).map(|()| 0)?),
        _ => Err(unexpected()),
    }
}

pub fn unexpected() -> anyhow::Error {
    anyhow!("the daemon gave an answer of the wrong kind; it may be of another release")
}
