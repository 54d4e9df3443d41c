//! Writing one frame, in as many pieces as the socket takes.

use std::io::{self, IoSlice};
use std::mem::MaybeUninit;
use std::os::fd::BorrowedFd;

use rustix::io::retry_on_intr;
use rustix::net::{SendAncillaryBuffer, SendAncillaryMessage, SendFlags, sendmsg};
use serde::Serialize;

use super::{ChannelError, HEADER_BYTES, Limits};

pub struct Outgoing<'a> {
    /// The counts and the value.
    head: Vec<u8>,
    attachment: &'a [u8],
    descriptors: &'a [BorrowedFd<'a>],
    sent: usize,
}

impl<'a> Outgoing<'a> {
    pub fn new(
        value: &impl Serialize,
        attachment: &'a [u8],
        descriptors: &'a [BorrowedFd<'a>],
    ) -> Result<Self, ChannelError> {
        let mut head = vec![0; HEADER_BYTES];
        serde_json::to_writer(&mut head, value).map_err(ChannelError::Malformed)?;
        let counts = [head.len() - HEADER_BYTES, attachment.len(), descriptors.len()];
        ChannelError::check("bytes", counts[0].max(counts[1]), u32::MAX as usize)?;
        ChannelError::check("descriptors", counts[2], Limits::MAX_DESCRIPTORS)?;
        head[..HEADER_BYTES]
            .copy_from_slice(counts.map(|count| (count as u32).to_le_bytes()).as_flattened());
        Ok(Self { head, attachment, descriptors, sent: 0 })
    }

    pub fn has_begun(&self) -> bool {
        self.sent > 0
    }

    /// Writes the rest. After `WouldBlock` it goes on where it stopped.
    pub fn write(&mut self, socket: BorrowedFd<'_>) -> io::Result<()> {
        while self.sent < self.head.len() + self.attachment.len() {
            let mut room =
                [MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(Limits::MAX_DESCRIPTORS))];
            let mut control = SendAncillaryBuffer::new(&mut room);
            if !self.has_begun() && !self.descriptors.is_empty() {
                control.push(SendAncillaryMessage::ScmRights(self.descriptors));
            }
            let of_head = self.sent.min(self.head.len());
            let rest =
                [&self.head[of_head..], &self.attachment[self.sent - of_head..]].map(IoSlice::new);
            self.sent +=
                retry_on_intr(|| sendmsg(socket, &rest, &mut control, SendFlags::NOSIGNAL))?;
        }
        Ok(())
    }
}
