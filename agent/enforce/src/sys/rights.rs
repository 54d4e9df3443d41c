//! One thread's credentials. The C library's own calls would change every thread's.

use std::os::fd::{AsRawFd, BorrowedFd};

use nix::errno::Errno;

const CAPABILITY_VERSION_3: u32 = 0x2008_0522;

pub const CAP_DAC_OVERRIDE: u64 = 1 << 1;
pub const CAP_DAC_READ_SEARCH: u64 = 1 << 2;
pub const CAP_KILL: u64 = 1 << 5;
pub const CAP_SETGID: u64 = 1 << 6;
pub const CAP_SETUID: u64 = 1 << 7;
pub const CAP_NET_ADMIN: u64 = 1 << 12;
pub const CAP_SYS_PTRACE: u64 = 1 << 19;
pub const CAP_SYS_ADMIN: u64 = 1 << 21;

fn plain(number: libc::c_long, arguments: [i64; 3]) -> nix::Result<()> {
    // SAFETY: this is only called for system calls that take no address.
    Errno::result(unsafe { libc::syscall(number, arguments[0], arguments[1], arguments[2]) })
        .map(drop)
}

/// The effective and the permitted capabilities.
pub fn capabilities() -> nix::Result<(u64, u64)> {
    let (mut header, mut sets) = ([CAPABILITY_VERSION_3, 0], [0u32; 6]);
    // SAFETY: version 3 writes two triples of words.
    Errno::result(unsafe {
        libc::syscall(libc::SYS_capget, header.as_mut_ptr(), sets.as_mut_ptr())
    })?;
    let join = |set: usize| u64::from(sets[set]) | u64::from(sets[set + 3]) << 32;
    Ok((join(0), join(1)))
}

pub fn set_capabilities(effective: u64, permitted: u64) -> nix::Result<()> {
    let effective = effective & permitted;
    let mut header = [CAPABILITY_VERSION_3, 0];
    let sets = [
        effective as u32,
        permitted as u32,
        0,
        (effective >> 32) as u32,
        (permitted >> 32) as u32,
        0,
    ];
    // SAFETY: version 3 reads two triples of words.
    Errno::result(unsafe { libc::syscall(libc::SYS_capset, header.as_mut_ptr(), sets.as_ptr()) })
        .map(drop)
}

/// From now on a change of user id leaves this thread's capabilities alone.
pub fn keep_capabilities() -> nix::Result<()> {
    plain(libc::SYS_prctl, [libc::PR_SET_SECUREBITS.into(), libc::SECBIT_NO_SETUID_FIXUP.into(), 0])
}

/// Sets the ids that permissions are checked against. The real and saved ids stay, so that the
/// user cannot signal this thread.
pub fn act_as(user: [u32; 2], group: [u32; 2], groups: &[u32]) -> nix::Result<()> {
    // SAFETY: the kernel reads `groups.len()` ids.
    Errno::result(unsafe { libc::syscall(libc::SYS_setgroups, groups.len(), groups.as_ptr()) })?;
    plain(libc::SYS_setresgid, [-1, group[0].into(), -1])?;
    plain(libc::SYS_setresuid, [-1, user[0].into(), -1])?;
    plain(libc::SYS_setfsgid, [group[1].into(), 0, 0])?;
    plain(libc::SYS_setfsuid, [user[1].into(), 0, 0])
}

/// Runs `work` inside a user namespace with the given capabilities there.
///
/// No thread can join one, so a helper process does, sharing this one's memory and descriptors.
pub fn in_user_namespace<T>(
    namespace: BorrowedFd<'_>,
    effective: u64,
    work: impl FnOnce() -> nix::Result<T>,
) -> nix::Result<T> {
    let (mut work, mut outcome) = (Some(work), Err(Errno::EINTR));
    let mut stack = vec![0; 256 << 10];
    let body = Box::new(|| {
        outcome =
            plain(libc::SYS_setns, [namespace.as_raw_fd().into(), libc::CLONE_NEWUSER.into(), 0])
                .and_then(|()| set_capabilities(effective, effective))
                .and_then(|()| work.take().map_or(Err(Errno::EINVAL), |work| work()));
        0
    });
    use nix::sched::CloneFlags as Flags;
    let flags = Flags::CLONE_VM | Flags::CLONE_FILES | Flags::CLONE_VFORK;
    // SAFETY: with CLONE_VFORK this thread sleeps until the helper ends, so the helper has its
    // borrows and thread-local storage to itself. `work` is one system call, far within the stack.
    let helper = unsafe { nix::sched::clone(body, &mut stack, flags, None) }?;
    while nix::sys::wait::waitpid(helper, Some(nix::sys::wait::WaitPidFlag::__WALL))
        == Err(Errno::EINTR)
    {}
    outcome
}
