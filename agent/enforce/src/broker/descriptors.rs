//! Gets the broker a copy of one of the calling thread's descriptors.
//!
//! Before Linux 6.9 the kernel gives out only those of a process's first thread. Another thread can
//! have a table of its own, or outlive the first. It is then traced for long enough to make it send
//! the descriptor, and its call starts again.

use std::collections::{HashMap, HashSet};
use std::os::fd::{AsFd, OwnedFd};
use std::sync::{Mutex, MutexGuard, PoisonError};

use nix::errno::Errno;
use nix::sys::stat::fstat;

use super::call::Call;
use super::handover::{RightsMessage, pair};
use super::resolve::duplicate;
use super::tracee::Tracee;
use crate::sys::calls;
use crate::sys::process::receive_descriptor;

/// Not the caller's error: its call is over, and it is about to make the same one.
pub const STARTS_AGAIN: Errno = Errno::ERESTART;

#[derive(Default)]
pub struct Fetched(Mutex<Transfers>);

#[derive(Default)]
struct Transfers {
    /// Threads that are being made to send one.
    sending: HashSet<u32>,
    /// By thread and number, until that thread's next call has been answered.
    files: HashMap<(u32, i32), OwnedFd>,
}

impl Fetched {
    fn transfers(&self) -> MutexGuard<'_, Transfers> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn is_sending(&self, thread: u32) -> bool {
        self.transfers().sending.contains(&thread)
    }

    pub fn release(&self, thread: u32) {
        let mut transfers = self.transfers();
        if !transfers.sending.contains(&thread) {
            transfers.files.retain(|(owner, _), _| *owner != thread);
        }
    }
}

impl Call<'_> {
    /// The very file that the calling thread has open.
    pub fn descriptor(&self, number: i32) -> nix::Result<OwnedFd> {
        let thread = self.notification.thread;
        if let Some(file) =
            self.privileged(|| calls::take_descriptor(thread, self.caller.pid, number))?
        {
            return Ok(file);
        }
        let identity = |file: &OwnedFd| fstat(file).map(|stat| (stat.st_dev, stat.st_ino));
        let wanted = identity(&self.place(number)?)?;
        let kept = self
            .broker
            .fetched
            .transfers()
            .files
            .get(&(thread, number))
            .map(|file| duplicate(file.as_fd()));
        // A signal handler may have replaced it since.
        match kept.transpose()? {
            Some(file) if identity(&file) == Ok(wanted) => Ok(file),
            _ => self.fetch(number).and(Err(STARTS_AGAIN)),
        }
    }

    fn fetch(&self, number: i32) -> nix::Result<()> {
        let (fetched, call) = (&self.broker.fetched, self.notification);
        let (ours, theirs) = pair()?;
        self.with_tracee(theirs, move |tracee, socket| {
            fetched.transfers().sending.insert(call.thread);
            let sent = socket.and_then(|socket| send(&tracee, socket, number));
            let file = sent.and_then(|()| receive_descriptor(ours.as_fd())?.ok_or(Errno::EBADF));
            let mut transfers = fetched.transfers();
            transfers.sending.remove(&call.thread);
            // A thread that was killed at this point never came back for its own.
            transfers.files.retain(|(owner, _), _| calls::is_alive(*owner));
            match file {
                Ok(file) => {
                    transfers.files.insert((call.thread, number), file);
                    tracee.start_again(call.number)
                }
                Err(errno) => tracee.release(Err(errno)),
            }
        })
    }
}

fn send(tracee: &Tracee, socket: u64, number: i32) -> nix::Result<()> {
    let flags = (libc::MSG_DONTWAIT | libc::MSG_NOSIGNAL) as u64;
    let sent = RightsMessage::holding(number).pass(tracee, libc::SYS_sendmsg, socket, flags);
    tracee.call(libc::SYS_close, [socket, 0, 0]).and(sent).map(drop)
}
