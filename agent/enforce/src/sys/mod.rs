//! Safe wrappers over the system calls that nix and aya do not offer.

pub mod bpf;
pub mod calls;
pub mod gate;
pub mod memory;
pub mod notify;
pub mod process;
pub mod rights;
pub mod window;

use std::os::fd::{FromRawFd, OwnedFd};

use nix::errno::Errno;

/// Takes ownership of the descriptor that a system call has just returned.
///
/// # Safety
/// A result that is not negative must be a new descriptor that nothing else owns.
unsafe fn owned(result: libc::c_long) -> nix::Result<OwnedFd> {
    // SAFETY: the caller vouches for the descriptor.
    Errno::result(result).map(|fd| unsafe { OwnedFd::from_raw_fd(fd as i32) })
}
