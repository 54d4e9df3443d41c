//! Reading one frame, in as many pieces as it arrives in.

use std::io::{self, IoSliceMut};
use std::mem::MaybeUninit;
use std::os::fd::{BorrowedFd, OwnedFd};

use rustix::io::{Errno, retry_on_intr};
use rustix::net::{RecvAncillaryBuffer, RecvAncillaryMessage, RecvFlags, recvmsg};
use serde::de::DeserializeOwned;

use super::{ChannelError, Frame, HEADER_BYTES, Limits};

/// What has arrived of the next frame.
#[derive(Debug, Default)]
pub struct Incoming {
    header: [u8; HEADER_BYTES],
    value: Vec<u8>,
    attachment: Vec<u8>,
    descriptors: Vec<OwnedFd>,
    /// Bytes of all three parts together.
    received: usize,
}

impl Incoming {
    /// Reads the rest. After `WouldBlock` it goes on where it stopped.
    pub fn read<T: DeserializeOwned>(
        &mut self,
        socket: BorrowedFd<'_>,
        limits: Limits,
    ) -> Result<Option<Frame<T>>, ChannelError> {
        while self.received < HEADER_BYTES {
            let rest = IoSliceMut::new(&mut self.header[self.received..]);
            match receive(socket, &mut [rest], Some(&mut self.descriptors))? {
                0 if self.received == 0 => return Ok(None),
                0 => return Err(ChannelError::CutShort),
                length => self.received += length,
            }
        }
        let count = |index: usize| u32::from_le_bytes(self.header.as_chunks().0[index]) as usize;
        let (value, attachment, descriptors) = (count(0), count(1), count(2));
        ChannelError::check("bytes", value, limits.value)?;
        ChannelError::check("bytes of attachment", attachment, limits.attachment)?;
        ChannelError::check("descriptors", descriptors, limits.descriptors)?;
        if descriptors != self.descriptors.len() {
            return Err(ChannelError::Descriptors);
        }
        if (self.value.len(), self.attachment.len()) != (value, attachment) {
            // Large zeroed blocks take no memory until they are filled.
            (self.value, self.attachment) = (vec![0; value], vec![0; attachment]);
        }
        while self.received < HEADER_BYTES + value + attachment {
            let of_body = self.received - HEADER_BYTES;
            let of_value = of_body.min(value);
            let rest = [&mut self.value[of_value..], &mut self.attachment[of_body - of_value..]];
            match receive(socket, &mut rest.map(IoSliceMut::new), None)? {
                0 => return Err(ChannelError::CutShort),
                length => self.received += length,
            }
        }
        let Self { value, attachment, descriptors, .. } = std::mem::take(self);
        let value = serde_json::from_slice(&value).map_err(ChannelError::Malformed)?;
        Ok(Some(Frame { value, attachment, descriptors }))
    }
}

/// Descriptors are closed unless there is a list for them.
fn receive(
    socket: BorrowedFd<'_>,
    parts: &mut [IoSliceMut<'_>],
    descriptors: Option<&mut Vec<OwnedFd>>,
) -> io::Result<usize> {
    let mut room = [MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(Limits::MAX_DESCRIPTORS))];
    let mut control = RecvAncillaryBuffer::new(&mut room);
    let message =
        match retry_on_intr(|| recvmsg(socket, parts, &mut control, RecvFlags::CMSG_CLOEXEC)) {
            // The other end closed with something unread.
            Err(Errno::CONNRESET) => return Ok(0),
            outcome => outcome?,
        };
    if let Some(descriptors) = descriptors {
        for message in control.drain() {
            if let RecvAncillaryMessage::ScmRights(received) = message {
                descriptors.extend(received);
            }
        }
    }
    Ok(message.bytes)
}
