//! Tells `run` whether its broker has died, over the socket that carried the listener.
//!
//! A broker writes one byte when it begins to serve and another when its session is over. If the
//! socket closes between the two, it died. Those of older releases write neither.

use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};

use nix::errno::Errno;
use nix::sys::socket::{MsgFlags, recv, send};

pub(super) const SERVING: u8 = b'+';
pub(super) const FINISHED: u8 = b'-';

/// The broker's side.
pub(super) fn say(socket: BorrowedFd<'_>, word: u8) {
    // `run` may have ended long ago, and a plain user's must not be able to hold the broker up.
    let _ = send(socket.as_raw_fd(), &[word], MsgFlags::MSG_DONTWAIT | MsgFlags::MSG_NOSIGNAL);
}

/// `run`'s side.
#[derive(Debug, Default)]
pub struct Lifeline {
    socket: Option<OwnedFd>,
    is_serving: bool,
}

impl Lifeline {
    /// From the socket on which a broker awaits its listener, if the session has one.
    pub fn new(socket: Option<&OwnedFd>) -> std::io::Result<Self> {
        Ok(Self { socket: socket.map(OwnedFd::try_clone).transpose()?, is_serving: false })
    }

    /// Readable when [`Lifeline::has_died`] may change. `None` once the broker has ended.
    pub fn fd(&self) -> Option<BorrowedFd<'_>> {
        self.socket.as_ref().map(AsFd::as_fd)
    }

    /// Whether the broker ended while its session still had a process. This never waits.
    pub fn has_died(&mut self) -> bool {
        while let Some(socket) = &self.socket {
            let mut word = [0];
            match recv(socket.as_raw_fd(), &mut word, MsgFlags::MSG_DONTWAIT) {
                Ok(1) => self.is_serving = word == [SERVING],
                Err(Errno::EAGAIN | Errno::EINTR) => return false,
                _ => self.socket = None,
            }
        }
        self.is_serving
    }
}

#[cfg(test)]
mod tests {
    use std::os::unix::net::UnixStream;

    use super::*;

    #[test]
    fn only_an_end_without_the_last_word_is_a_death() {
        for (words, is_death) in
            [(&[][..], false), (&[SERVING], true), (&[SERVING, FINISHED], false)]
        {
            let (ours, theirs) = UnixStream::pair().unwrap();
            let mut lifeline = Lifeline::new(Some(&ours.into())).unwrap();
            words.iter().for_each(|word| say(theirs.as_fd(), *word));
            assert!(!lifeline.has_died());
            theirs.shutdown(std::net::Shutdown::Both).unwrap();
            assert_eq!(lifeline.has_died(), is_death, "{words:?}");
        }
    }
}
