//! A client's end of a connection to the daemon, which carries one JSON value per line.

use std::io::{self, Read, Write};
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::at_socket;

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

    /// The same connection, for another thread to send short messages on.
    pub fn for_sending(&self) -> io::Result<Self> {
        Ok(Self { stream: self.stream.try_clone()?, received: Vec::new() })
    }

    /// Whether [`Connection::receive`] has a whole reply without reading.
    pub fn has_reply(&self) -> bool {
        self.received.contains(&b'\n')
    }

    pub fn receive<T: DeserializeOwned>(&mut self) -> io::Result<T> {
        let (mut chunk, mut searched) = ([0; 16 << 10], 0);
        loop {
            if let Some(end) = self.received[searched..].iter().position(|&byte| byte == b'\n') {
                let line: Vec<_> = self.received.drain(..=searched + end).collect();
                return Ok(serde_json::from_slice(&line)?);
            }
            searched = self.received.len();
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

    /// Sends one message on a connection of its own, and gives the answer.
    pub fn exchange<T: DeserializeOwned>(
        socket: &Path,
        timeout: Duration,
        message: &impl Serialize,
    ) -> Result<T> {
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
        connection
            .receive()
            .map_err(|error| sent.err().unwrap_or(error))
            .context("the daemon did not answer")
    }
}

impl AsFd for Connection {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.stream.as_fd()
    }
}
