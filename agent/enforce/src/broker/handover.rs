//! Gives a caller an `O_PATH` descriptor, which seccomp cannot hand over.
//!
//! `openat2` keeps its flags in memory, so the kernel must never run it: by then they could say
//! something else. The descriptor is put in a socket instead, and the caller is traced for just as
//! long as it takes to make it receive that.

use std::os::fd::{AsFd, OwnedFd};

use nix::errno::Errno;
use nix::sys::socket::{AddressFamily, SockFlag, SockType, socketpair};

use super::call::{Answer, Call};
use super::puppet::Puppet;
use crate::sys::notify::{Listener, Notification};
use crate::sys::process::send_descriptor;

/// A `msghdr` and then one control message, in words.
const MESSAGE_WORDS: usize = 10;
const CONTROL: usize = 4;
const CONTROL_LENGTH: usize = 5;
const HEADER_WORDS: u64 = 7;
const DESCRIPTOR: usize = 9;

impl Call<'_> {
    pub fn hand_over(&self, place: OwnedFd, close_on_exec: bool) -> nix::Result<Answer> {
        let (ours, theirs) =
            socketpair(AddressFamily::Unix, SockType::SeqPacket, None, SockFlag::SOCK_CLOEXEC)?;
        send_descriptor(ours.as_fd(), place.as_fd())?;
        drop((ours, place));
        let (listener, call) = (&self.broker.listener, self.notification);
        // Whatever goes wrong, the kernel lets the caller go when this thread ends.
        let trace = move || deliver(listener, call, theirs, close_on_exec);
        self.privileged(|| {
            std::thread::scope(|scope| {
                let tracer = std::thread::Builder::new().spawn_scoped(scope, trace);
                tracer.map_err(|_| Errno::EAGAIN)?.join().unwrap_or(Err(Errno::EIO))
            })
        })
    }
}

fn deliver(
    listener: &Listener,
    call: Notification,
    socket: OwnedFd,
    close_on_exec: bool,
) -> nix::Result<Answer> {
    // It may be traced already.
    let held = Puppet::hold(call.thread).map_err(|_| Errno::ENOSYS)?;
    // If it still waits now, it is the caller, and runs no code of its own before it stops.
    listener.is_waiting(call.id).then_some(()).ok_or(Errno::ESRCH)?;
    let number = listener.give(call.id, socket.as_fd(), true);
    drop(socket);
    listener.fail(call.id, Errno::ENOSYS as i32);
    let puppet = held.stopped()?;
    let outcome = number.and_then(|number| {
        let replaced = replace_by_its_content(&puppet, number as u64, close_on_exec);
        replaced
            .or_else(|errno| puppet.call(libc::SYS_close, [number as u64, 0, 0]).and(Err(errno)))
    });
    puppet.release(outcome).map(|()| Answer::Given)
}

/// The descriptor takes the socket's number, which was the lowest free one.
fn replace_by_its_content(puppet: &Puppet, socket: u64, close_on_exec: bool) -> nix::Result<u64> {
    let mut message = [0; MESSAGE_WORDS];
    let address = puppet.free_stack(MESSAGE_WORDS);
    message[CONTROL] = address.wrapping_add(8 * HEADER_WORDS);
    message[CONTROL_LENGTH] = 8 * (MESSAGE_WORDS as u64 - HEADER_WORDS);
    let before = puppet.swap(address, message)?;
    let flags = (libc::MSG_CMSG_CLOEXEC | libc::MSG_DONTWAIT) as u64;
    let received = puppet.call(libc::SYS_recvmsg, [socket, address, flags]);
    let message = puppet.swap(address, before)?;
    // A filter of its own may refuse that call.
    received.map_err(|_| Errno::ENOSYS)?;
    if message[CONTROL_LENGTH] == 0 {
        return Err(Errno::EMFILE);
    }
    let place = message[DESCRIPTOR] & u64::from(u32::MAX);
    let flags = if close_on_exec { libc::O_CLOEXEC as u64 } else { 0 };
    let moved = puppet.call(libc::SYS_dup3, [place, socket, flags]);
    puppet.call(libc::SYS_close, [place, 0, 0]).and(moved)
}
