//! The three calls for which no crate has a safe form.
#![allow(unsafe_code)]

use nix::errno::Errno;
use nix::sys::signal::{SigHandler, Signal, signal};

/// Closes all but the standard descriptors. Call it only while nothing in the process owns one.
pub fn close_inherited() -> nix::Result<()> {
    // SAFETY: `enter` calls this first, so these were inherited and no value owns them.
    Errno::result(unsafe { libc::syscall(libc::SYS_close_range, 3, u32::MAX, 0) }).map(drop)
}

/// Blocks every signal but `fatal`, which then ends the process even if the parent ignored it.
pub fn block_signals_except(fatal: Signal) -> nix::Result<()> {
    // SAFETY: the default action runs no code of ours.
    unsafe { signal(fatal, SigHandler::SigDfl) }?;
    // The C library's own call would leave out the two signals that it keeps for itself.
    let blocked = !(1u64 << (fatal as i32 - 1));
    // SAFETY: the kernel reads the eight bytes that it is told of, and writes nothing.
    Errno::result(unsafe {
        libc::syscall(libc::SYS_rt_sigprocmask, libc::SIG_SETMASK, &raw const blocked, 0, 8)
    })
    .map(drop)
}
