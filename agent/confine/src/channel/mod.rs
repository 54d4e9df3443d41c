//! Typed, bounded messages over a socket pair.
//!
//! A frame is three little-endian 32-bit counts (bytes of JSON, bytes of attachment, descriptors),
//! then the JSON, then the attachment. Descriptors travel with its first byte. The receiver checks the
//! counts against its own limits before it makes room for anything.

mod asynchronous;
mod incoming;
mod outgoing;
#[cfg(test)]
mod tests;

use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::net::UnixStream;

pub use asynchronous::{AsyncChannel, Receiver, Sender};
use incoming::Incoming;
use outgoing::Outgoing;
use serde::Serialize;
use serde::de::DeserializeOwned;

const HEADER_BYTES: usize = 12;

/// The most that a receiver takes in one frame.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Limits {
    /// Bytes of JSON.
    pub value: usize,
    /// Bytes of attachment.
    pub attachment: usize,
    /// Descriptors, of which no frame has more than [`Limits::MAX_DESCRIPTORS`].
    pub descriptors: usize,
}

impl Limits {
    /// The most descriptors that can be sent at once.
    pub const MAX_DESCRIPTORS: usize = 8;

    /// A value of at most `bytes`, with no attachment and no descriptors.
    pub const fn value(bytes: usize) -> Self {
        Self { value: bytes, attachment: 0, descriptors: 0 }
    }
}

/// One message.
#[derive(Debug)]
pub struct Frame<T> {
    /// What it says.
    pub value: T,
    /// Bytes that came with it as they are.
    pub attachment: Vec<u8>,
    /// Descriptors that came with it.
    pub descriptors: Vec<OwnedFd>,
}

/// Why a message was not sent or received. Only after `Malformed` is the channel still of use.
#[derive(Debug, thiserror::Error)]
pub enum ChannelError {
    /// A count is above the limit.
    #[error("a message has {count} {unit}, and {limit} is the most")]
    TooLarge {
        /// What was counted.
        unit: &'static str,
        /// How many there are.
        count: usize,
        /// How many there may be.
        limit: usize,
    },
    /// The value is not of the expected type.
    #[error("a message is malformed: {0}")]
    Malformed(serde_json::Error),
    /// The descriptors are not those that the frame announced, or there was no room for them.
    #[error("a message came with the wrong number of descriptors")]
    Descriptors,
    /// The other end closed, or a send was given up, in the middle of a frame.
    #[error("a message was cut short")]
    CutShort,
    /// The socket failed, as it does when sending to a process that has ended.
    #[error(transparent)]
    Socket(#[from] io::Error),
}

impl ChannelError {
    fn check(unit: &'static str, count: usize, limit: usize) -> Result<(), Self> {
        if count > limit { Err(Self::TooLarge { unit, count, limit }) } else { Ok(()) }
    }
}

/// The end of a channel that blocks.
#[derive(Debug)]
pub struct Channel {
    socket: UnixStream,
    incoming: Incoming,
}

impl From<UnixStream> for Channel {
    fn from(socket: UnixStream) -> Self {
        Self { socket, incoming: Incoming::default() }
    }
}

impl Channel {
    /// Both ends of a new channel.
    pub fn pair() -> io::Result<(Self, Self)> {
        UnixStream::pair().map(|(one, other)| (one.into(), other.into()))
    }

    /// The same end for tokio. Call it inside a runtime.
    pub fn into_async(self) -> io::Result<AsyncChannel> {
        AsyncChannel::new(self.socket, self.incoming)
    }

    /// Sends a value.
    pub fn send(&mut self, value: &impl Serialize) -> Result<(), ChannelError> {
        self.send_with(value, &[], &[])
    }

    /// Sends a value, bytes that are not copied on the way, and descriptors.
    pub fn send_with(
        &mut self,
        value: &impl Serialize,
        attachment: &[u8],
        descriptors: &[BorrowedFd<'_>],
    ) -> Result<(), ChannelError> {
        Ok(Outgoing::new(value, attachment, descriptors)?.write(self.socket.as_fd())?)
    }

    /// The next message, or `None` once the other end has closed.
    pub fn receive<T: DeserializeOwned>(
        &mut self,
        limits: Limits,
    ) -> Result<Option<Frame<T>>, ChannelError> {
        self.incoming.read(self.socket.as_fd(), limits)
    }
}
