//! Gives a caller an `O_PATH` descriptor, which seccomp cannot hand over.
//!
//! `openat2` keeps its flags in memory, so the kernel must never run it: by then they could say
//! something else. The descriptor is put in a socket instead, and the caller is traced for just as
//! long as it takes to make it receive that.

use std::os::fd::{AsFd, OwnedFd};

use nix::errno::Errno;
use nix::sys::socket::{AddressFamily, SockFlag, SockType, socketpair};

use super::call::{Answer, Call};
use super::tracee::Tracee;
use crate::sys::process::send_descriptor;

/// The positions of words in a [`RightsMessage`].
const CONTROL: usize = 4;
const CONTROL_LENGTH: usize = 5;
const HEADER_WORDS: usize = 7;
const DESCRIPTOR: usize = 9;

/// A `msghdr` without data, and then one control message for one descriptor.
#[derive(Default)]
pub struct RightsMessage([u64; 10]);

impl RightsMessage {
    pub fn holding(descriptor: i32) -> Self {
        let mut message = Self::default();
        let length = size_of::<libc::cmsghdr>() + size_of::<i32>();
        let kind = libc::SOL_SOCKET as u64 | (libc::SCM_RIGHTS as u64) << 32;
        message.0[HEADER_WORDS..].copy_from_slice(&[length as u64, kind, descriptor as u64]);
        message
    }

    /// Has the tracee send or receive it, and gives it as the kernel left it.
    pub fn pass(self, tracee: &Tracee, call: i64, socket: u64, flags: u64) -> nix::Result<Self> {
        let Self(mut words) = self;
        let address = tracee.free_stack(words.len());
        words[CONTROL] = address.wrapping_add(8 * HEADER_WORDS as u64);
        words[CONTROL_LENGTH] = 8 * (words.len() - HEADER_WORDS) as u64;
        let before = tracee.swap(address, words)?;
        let passed = tracee.call(call, [socket, address, flags]);
        let words = tracee.swap(address, before)?;
        // A filter of its own may refuse that call.
        passed.map(|_| Self(words)).map_err(|_| Errno::ENOSYS)
    }

    fn descriptor(&self) -> Option<u64> {
        (self.0[CONTROL_LENGTH] != 0).then_some(self.0[DESCRIPTOR] & u64::from(u32::MAX))
    }
}

pub fn pair() -> nix::Result<(OwnedFd, OwnedFd)> {
    socketpair(AddressFamily::Unix, SockType::SeqPacket, None, SockFlag::SOCK_CLOEXEC)
}

impl Call<'_> {
    pub fn hand_over(&self, place: OwnedFd, close_on_exec: bool) -> nix::Result<Answer> {
        let (ours, theirs) = pair()?;
        send_descriptor(ours.as_fd(), place.as_fd())?;
        drop((ours, place));
        let deliver = move |tracee: Tracee, socket: nix::Result<u64>| {
            let outcome = socket.and_then(|socket| {
                replace_by_its_content(&tracee, socket, close_on_exec)
                    .or_else(|errno| tracee.call(libc::SYS_close, [socket, 0, 0]).and(Err(errno)))
            });
            tracee.release(outcome)
        };
        self.with_tracee(theirs, deliver).map(|()| Answer::Given)
    }

    /// Gives the caller `socket`, and ends its call. `work` gets the stopped caller and the socket's
    /// number there. Tracing takes root's rights, but the calls that follow are the caller's own.
    pub fn with_tracee(
        &self,
        socket: OwnedFd,
        work: impl FnOnce(Tracee, nix::Result<u64>) -> nix::Result<()> + Send,
    ) -> nix::Result<()> {
        let (listener, call) = (&self.broker.listener, self.notification);
        // Whatever goes wrong, the kernel lets the caller go when this thread ends.
        let trace = move || {
            // It may be traced already.
            let held = Tracee::hold(call.thread).map_err(|_| Errno::ENOSYS)?;
            // If it still waits now, it is the caller, and runs no code of its own before it stops.
            listener.is_waiting(call.id).then_some(()).ok_or(Errno::ESRCH)?;
            let number = listener.give(call.id, socket.as_fd(), true);
            drop(socket);
            listener.fail(call.id, Errno::ENOSYS as i32);
            work(held.stopped()?, number.map(|number| number as u64))
        };
        self.privileged(|| {
            std::thread::scope(|scope| {
                let tracer = std::thread::Builder::new().spawn_scoped(scope, trace);
                tracer.map_err(|_| Errno::EAGAIN)?.join().unwrap_or(Err(Errno::EIO))
            })
        })
    }
}

/// The descriptor takes the socket's number, which was the lowest free one.
fn replace_by_its_content(tracee: &Tracee, socket: u64, close_on_exec: bool) -> nix::Result<u64> {
    let flags = (libc::MSG_CMSG_CLOEXEC | libc::MSG_DONTWAIT) as u64;
    let message = RightsMessage::default().pass(tracee, libc::SYS_recvmsg, socket, flags)?;
    let place = message.descriptor().ok_or(Errno::EMFILE)?;
    let flags = if close_on_exec { libc::O_CLOEXEC as u64 } else { 0 };
    let moved = tracee.call(libc::SYS_dup3, [place, socket, flags]);
    tracee.call(libc::SYS_close, [place, 0, 0]).and(moved)
}
