//! The end of a channel for tokio.

use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::net::UnixStream;
use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;

use super::{ChannelError, Frame, Incoming, Limits, Outgoing};

/// The end of a channel for tokio.
#[derive(Debug)]
pub struct AsyncChannel(Sender, Receiver);

/// The half that sends. The other end sees the channel close once both halves are dropped.
#[derive(Debug)]
pub struct Sender {
    socket: Arc<AsyncFd<UnixStream>>,
    /// Whether only a part of the last frame was written.
    is_midway: bool,
}

/// The half that receives.
#[derive(Debug)]
pub struct Receiver {
    socket: Arc<AsyncFd<UnixStream>>,
    incoming: Incoming,
}

impl AsyncChannel {
    pub(super) fn new(socket: UnixStream, incoming: Incoming) -> io::Result<Self> {
        socket.set_nonblocking(true)?;
        #[expect(deprecated, reason = "it is unsound only for a descriptor that is not owned")]
        let socket = Arc::new(AsyncFd::new(socket)?);
        let sender = Sender { socket: Arc::clone(&socket), is_midway: false };
        Ok(Self(sender, Receiver { socket, incoming }))
    }

    /// The two halves, for two tasks.
    pub fn split(self) -> (Sender, Receiver) {
        (self.0, self.1)
    }

    /// See [`Sender::send`].
    pub async fn send(&mut self, value: &impl Serialize) -> Result<(), ChannelError> {
        self.0.send(value).await
    }

    /// See [`Sender::send_with`].
    pub async fn send_with(
        &mut self,
        value: &impl Serialize,
        attachment: &[u8],
        descriptors: &[BorrowedFd<'_>],
    ) -> Result<(), ChannelError> {
        self.0.send_with(value, attachment, descriptors).await
    }

    /// See [`Receiver::receive`].
    pub async fn receive<T: DeserializeOwned>(
        &mut self,
        limits: Limits,
    ) -> Result<Option<Frame<T>>, ChannelError> {
        self.1.receive(limits).await
    }
}

impl Sender {
    /// Sends a value. If this is cancelled midway, every later send fails.
    pub async fn send(&mut self, value: &impl Serialize) -> Result<(), ChannelError> {
        self.send_with(value, &[], &[]).await
    }

    /// Sends a value, bytes that are not copied on the way, and descriptors.
    pub async fn send_with(
        &mut self,
        value: &impl Serialize,
        attachment: &[u8],
        descriptors: &[BorrowedFd<'_>],
    ) -> Result<(), ChannelError> {
        if self.is_midway {
            return Err(ChannelError::CutShort);
        }
        let mut outgoing = Outgoing::new(value, attachment, descriptors)?;
        let write = |socket: &UnixStream| {
            let outcome = outgoing.write(socket.as_fd());
            self.is_midway = outcome.is_err() && outgoing.has_begun();
            outcome
        };
        Ok(self.socket.async_io(Interest::WRITABLE, write).await?)
    }
}

impl Receiver {
    /// The next message, or `None` once the other end has closed. Cancelling this loses nothing.
    pub async fn receive<T: DeserializeOwned>(
        &mut self,
        limits: Limits,
    ) -> Result<Option<Frame<T>>, ChannelError> {
        let read = |socket: &UnixStream| match self.incoming.read(socket.as_fd(), limits) {
            // Tokio must see `WouldBlock`.
            Err(ChannelError::Socket(error)) => Err(error),
            outcome => Ok(outcome),
        };
        self.socket.async_io(Interest::READABLE, read).await?
    }
}
