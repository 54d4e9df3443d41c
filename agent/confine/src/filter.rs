//! The system calls that each kind of process may make.
//!
//! A call that is in no list ends the process. Those that libraries try and can do without, such as
//! opening a file in a judge, fail with an error instead.

use std::collections::BTreeMap;

use libc::*;
use seccompiler::SeccompCmpOp::{self, Eq, MaskedEq, Ne};
use seccompiler::{
    BackendError, BpfProgram, SeccompAction, SeccompCmpArgLen, SeccompCondition, SeccompFilter,
    SeccompRule,
};

/// What a confined process may do besides computing, starting threads and using its channel.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Profile {
    /// Nothing: no files, no network and no new code.
    Judge,
    /// TCP, UDP, and reading the files that everyone may read. No Unix socket can be connected, so
    /// bailiff's own are out of reach.
    Edge,
    /// The sockets that it is handed. Like a judge, it can open nothing by itself.
    Gateway,
}

#[rustfmt::skip]
const EVERYONE: &[c_long] = &[
    // Memory. The limits bound it.
    SYS_brk, SYS_munmap, SYS_mremap, SYS_madvise,
    // Descriptors that it has.
    SYS_read, SYS_readv, SYS_write, SYS_writev, SYS_recvfrom, SYS_recvmsg, SYS_sendto, SYS_sendmsg,
    SYS_close, SYS_shutdown, SYS_fcntl, SYS_poll, SYS_ppoll,
    // Threads.
    SYS_futex, SYS_set_robust_list, SYS_rseq, SYS_sched_yield, SYS_sched_getaffinity, SYS_sigaltstack,
    SYS_rt_sigaction, SYS_rt_sigprocmask, SYS_rt_sigreturn, SYS_restart_syscall, SYS_exit, SYS_exit_group,
    // Time, chance and itself.
    SYS_clock_gettime, SYS_clock_getres, SYS_gettimeofday, SYS_time, SYS_clock_nanosleep, SYS_nanosleep,
    SYS_timer_create, SYS_timer_settime, SYS_timer_delete, SYS_getrandom, SYS_getrusage,
    SYS_getpid, SYS_gettid, SYS_getuid, SYS_geteuid, SYS_getgid, SYS_getegid,
];

/// Looking at files. A judge is told that it may not.
#[rustfmt::skip]
const LOOKING: &[c_long] = &[
    SYS_stat, SYS_lstat, SYS_fstat, SYS_newfstatat, SYS_statx, SYS_statfs, SYS_fstatfs, SYS_access,
    SYS_faccessat, SYS_faccessat2, SYS_readlink, SYS_readlinkat, SYS_getcwd, SYS_getdents64,
    SYS_lseek, SYS_pread64,
];

#[rustfmt::skip]
const EDGE: &[c_long] = &[
    // The resolver loads libraries.
    SYS_mmap, SYS_mprotect, SYS_uname, SYS_sysinfo,
    SYS_connect, SYS_bind, SYS_listen, SYS_accept, SYS_accept4, SYS_getsockname, SYS_getpeername,
    SYS_getsockopt, SYS_setsockopt, SYS_sendmmsg, SYS_recvmmsg,
    SYS_pipe2, SYS_dup,
];

/// Waiting for many sockets at once.
#[rustfmt::skip]
const WAITING: &[c_long] = &[
    SYS_epoll_create1, SYS_epoll_ctl, SYS_epoll_wait, SYS_epoll_pwait, SYS_epoll_pwait2, SYS_eventfd2,
];

/// For each call, the rules of which one must hold. Without any, the call always matches.
type Calls = BTreeMap<c_long, Vec<SeccompRule>>;

/// A rule that holds if all of these tests of arguments do. Only their low halves have a meaning.
fn when(tests: &[(u8, SeccompCmpOp, c_int)]) -> Result<SeccompRule, BackendError> {
    let condition = |(index, test, value): &(u8, SeccompCmpOp, c_int)| {
        let value = u64::from(value.cast_unsigned());
        SeccompCondition::new(*index, SeccompCmpArgLen::Dword, test.clone(), value)
    };
    SeccompRule::new(tests.iter().map(condition).collect::<Result<_, _>>()?)
}

fn bits(mask: c_int) -> SeccompCmpOp {
    MaskedEq(mask.cast_unsigned().into())
}

fn always(calls: &[c_long]) -> impl Iterator<Item = (c_long, Vec<SeccompRule>)> {
    calls.iter().map(|call| (*call, Vec::new()))
}

/// The calls that fail with `EACCES`. With other arguments, the same calls are allowed.
fn refused(profile: Profile) -> Result<Calls, BackendError> {
    let mut calls = Calls::new();
    // Others could undo the confinement. The last comes with adding the next filter.
    let harmless = [PR_SET_NAME, PR_GET_NAME, PR_SET_NO_NEW_PRIVS];
    calls.insert(SYS_prctl, vec![when(&harmless.map(|option| (0, Ne, option)))?]);
    if profile == Profile::Judge {
        calls.extend(always(LOOKING).chain(always(&[SYS_open, SYS_openat, SYS_ioctl])));
        return Ok(calls);
    }
    calls.insert(SYS_ioctl, vec![when(&[(1, Ne, FIONBIO as c_int), (1, Ne, FIONREAD as c_int)])?]);
    if profile == Profile::Gateway {
        calls.extend(always(LOOKING).chain(always(&[SYS_open, SYS_openat])));
        // That would connect a socket anew.
        for (call, flags) in [(SYS_sendto, 3), (SYS_sendmsg, 2)] {
            calls.insert(call, vec![when(&[(flags, bits(MSG_FASTOPEN), MSG_FASTOPEN)])?]);
        }
        return Ok(calls);
    }
    for (call, flags) in [(SYS_open, 1), (SYS_openat, 2)] {
        let writing = [O_WRONLY, O_RDWR, O_CREAT, O_TRUNC].map(|it| when(&[(flags, bits(it), it)]));
        calls.insert(call, writing.into_iter().collect::<Result<_, _>>()?);
    }
    let is_ip = (0, Ne, AF_NETLINK);
    let mut sockets = vec![
        when(&[(0, Ne, AF_INET), (0, Ne, AF_INET6), (0, Ne, AF_NETLINK)])?,
        // The resolver asks for the host's addresses, and the console for a connection's owner.
        when(&[(0, Eq, AF_NETLINK), (2, Ne, NETLINK_ROUTE), (2, Ne, NETLINK_SOCK_DIAG)])?,
        when(&[is_ip.clone(), (2, Ne, 0), (2, Ne, IPPROTO_TCP), (2, Ne, IPPROTO_UDP)])?,
    ];
    // With other types, protocol zero is SCTP or DCCP.
    for kind in (0..16).filter(|kind| ![SOCK_STREAM, SOCK_DGRAM].contains(kind)) {
        sockets.push(when(&[is_ip.clone(), (1, bits(0xf), kind)])?);
    }
    calls.insert(SYS_socket, sockets);
    Ok(calls)
}

fn allowed(profile: Profile) -> Result<Calls, BackendError> {
    let mut calls: Calls = always(EVERYONE).collect();
    // Of several filters the gravest answer counts, so what another refuses must pass this one.
    calls.extend(refused(profile)?.into_keys().chain([SYS_clone3]).map(|call| (call, Vec::new())));
    calls.insert(SYS_clone, vec![when(&[(0, bits(CLONE_THREAD | CLONE_NEWUSER), CLONE_THREAD)])?]);
    // `abort` signals its own process.
    calls.insert(SYS_tgkill, vec![when(&[(0, Eq, std::process::id().cast_signed())])?]);
    // The limits are hard ones, so it can only read or lower them.
    calls.insert(SYS_prlimit64, vec![when(&[(0, Eq, 0)])?]);
    if profile == Profile::Edge {
        calls.extend(always(EDGE).chain(always(LOOKING)));
    } else {
        let no_code = when(&[(2, bits(PROT_EXEC), 0)])?;
        calls.extend([SYS_mmap, SYS_mprotect].map(|call| (call, vec![no_code.clone()])));
    }
    if profile != Profile::Judge {
        calls.extend(always(WAITING));
        // Tokio makes one. A pair for datagrams could send to any socket's path.
        let streams = when(&[(0, Eq, AF_UNIX), (1, bits(0xf), SOCK_STREAM)])?;
        calls.insert(SYS_socketpair, vec![streams]);
    }
    Ok(calls)
}

/// Filters this thread and those that it starts, for good.
pub fn apply(profile: Profile) -> Result<(), seccompiler::Error> {
    use SeccompAction::{Allow, Errno, KillProcess};
    for (calls, otherwise, on_match) in [
        // Its flags are in memory, which no filter sees. The C library falls back to `clone`.
        (always(&[SYS_clone3]).collect(), Allow, Errno(ENOSYS.cast_unsigned())),
        (refused(profile)?, Allow, Errno(EACCES.cast_unsigned())),
        // Last, since it forbids adding filters.
        (allowed(profile)?, KillProcess, Allow),
    ] {
        let architecture = std::env::consts::ARCH.try_into()?;
        let filter = SeccompFilter::new(calls, otherwise, on_match, architecture)?;
        seccompiler::apply_filter(&BpfProgram::try_from(filter)?)?;
    }
    Ok(())
}
