//! Signals, and the moment between fork and exec.

use std::io;
use std::os::fd::{AsRawFd, BorrowedFd, OwnedFd};
use std::os::unix::process::CommandExt;
use std::process::Command;

use nix::errno::Errno;
use nix::sys::signal::{SaFlags, SigAction, SigHandler, SigSet, Signal, sigaction};
use nix::sys::socket::{MsgFlags, send};

use super::{bpf, notify};

/// How a child gets into the session's cgroup and the kernel's maps.
pub enum Way {
    /// By itself, as root. With `cgroup`, its directory, a twin may take its place.
    Direct { cgroup: Option<OwnedFd>, cgroup_procs: OwnedFd, control: OwnedFd, join: [u64; 12] },
    /// It knocks, and the daemon learns from the kernel who did.
    Door { door: OwnedFd, no_new_privs: bool },
}

/// What a child does to enter a session. It is all made beforehand, since the child must not allocate.
pub struct Entry {
    pub way: Way,
    /// The filters, and the socket over which their listener goes to the broker.
    pub broker: Option<(notify::Filters, OwnedFd)>,
    /// User, group and supplementary groups.
    pub ids: Option<(u32, u32, Vec<u32>)>,
    pub signal_mask: SigSet,
    /// Gets the id of any twin, and then one byte once the child is governed, to tell our failures
    /// from the command's.
    pub entered: OwnedFd,
}

impl Entry {
    pub fn apply_to(self, command: &mut Command) {
        // SAFETY: `enter` makes only system calls, on data that was allocated before the fork.
        unsafe { command.pre_exec(move || self.enter().map_err(io::Error::from)) };
    }

    fn enter(&self) -> nix::Result<()> {
        use std::os::fd::AsFd;
        match &self.way {
            Way::Direct { cgroup, cgroup_procs, control, join } => {
                if cgroup.as_ref().is_some_and(go_on_in) {
                    nix::unistd::write(&self.entered, &std::process::id().to_ne_bytes())?;
                } else {
                    nix::unistd::write(cgroup_procs, b"0")?;
                }
                match bpf::run(control.as_fd(), join)? {
                    0 => {}
                    error => return Err(Errno::from_raw(-error)),
                }
            }
            Way::Door { door, no_new_privs } => {
                no_new_privs.then(nix::sys::prctl::set_no_new_privs).transpose()?;
                send(door.as_raw_fd(), b"null\n", MsgFlags::MSG_NOSIGNAL)?;
                if nix::unistd::read(door, &mut [0])? == 0 {
                    return Err(Errno::EPERM);
                }
            }
        }
        if let Some((filters, socket)) = &self.broker {
            filters.install(|listener| {
                let listener = listener.as_raw_fd();
                transfer(socket.as_fd(), libc::SYS_sendmsg, listener, notify::FIRST_MESSAGE)
                    .map(drop)
            })?;
        }
        if let Some((user, group, groups)) = &self.ids {
            // SAFETY: `groups` is valid for its length, and the other calls take plain numbers.
            unsafe {
                Errno::result(libc::setgroups(groups.len(), groups.as_ptr()))?;
                Errno::result(libc::setresgid(*group, *group, *group))?;
                Errno::result(libc::setresuid(*user, *user, *user))?;
            }
        }
        self.signal_mask.thread_set_mask()?;
        nix::unistd::write(&self.entered, b"1").map(drop)
    }
}

/// Ends this child, and returns true in a twin that was born in `cgroup`. Moving there instead
/// waits for a grace period of the kernel's, which takes longer than all the rest of a start.
fn go_on_in(cgroup: &OwnedFd) -> bool {
    const CLONE_INTO_CGROUP: u64 = 1 << 33;
    // In another PID namespace, the twin's id would mean nothing to the parent.
    if nix::unistd::getppid().as_raw() == 0 {
        return false;
    }
    let mut arguments = [0; 11];
    arguments[0] = CLONE_INTO_CGROUP | libc::CLONE_PARENT as u64;
    arguments[10] = cgroup.as_raw_fd() as u64;
    // SAFETY: a whole `clone_args` that asks for a copy of this process, as fork does. It has one
    // thread, and the copy makes only system calls before its exec.
    match unsafe { libc::syscall(libc::SYS_clone3, arguments.as_ptr(), size_of_val(&arguments)) } {
        // SAFETY: it ends the process and runs no handler.
        1.. => unsafe { libc::_exit(0) },
        outcome => outcome == 0,
    }
}

/// A control message that carries one descriptor.
#[repr(C)]
struct Rights(libc::cmsghdr, [i32; 2]);

fn transfer(
    socket: BorrowedFd<'_>,
    call: libc::c_long,
    fd: i32,
    mark: u64,
) -> nix::Result<Option<i32>> {
    let cmsg_len = size_of::<libc::cmsghdr>() + 4;
    let header =
        libc::cmsghdr { cmsg_len, cmsg_level: libc::SOL_SOCKET, cmsg_type: libc::SCM_RIGHTS };
    let (mut rights, mut byte) = (Rights(header, [fd, 0]), 0u8);
    let mut data = libc::iovec { iov_base: (&raw mut byte).cast(), iov_len: 1 };
    let mut message = libc::msghdr {
        msg_name: std::ptr::null_mut(),
        msg_namelen: 0,
        msg_iov: &raw mut data,
        msg_iovlen: 1,
        msg_control: (&raw mut rights).cast(),
        msg_controllen: size_of::<Rights>(),
        msg_flags: 0,
    };
    // SAFETY: every buffer that `message` names is a live local of the stated size.
    Errno::result(unsafe {
        let flags =
            if call == libc::SYS_recvmsg { libc::MSG_CMSG_CLOEXEC } else { libc::MSG_NOSIGNAL };
        libc::syscall(call, socket.as_raw_fd(), &raw mut message, flags, mark)
    })?;
    Ok(Some(rights.1[0])
        .filter(|_| message.msg_controllen != 0 && rights.0.cmsg_type == libc::SCM_RIGHTS))
}

pub fn send_descriptor(socket: BorrowedFd<'_>, fd: BorrowedFd<'_>) -> nix::Result<()> {
    transfer(socket, libc::SYS_sendmsg, fd.as_raw_fd(), 0).map(drop)
}

/// `None` if the other end closed without sending one.
pub fn receive_descriptor(socket: BorrowedFd<'_>) -> nix::Result<Option<OwnedFd>> {
    // SAFETY: a descriptor in a received message is new, and nothing else owns it.
    transfer(socket, libc::SYS_recvmsg, -1, 0)?
        .map(|fd| unsafe { super::owned(fd.into()) })
        .transpose()
}

/// As [`receive_descriptor`], for a seccomp listener. Anything else is refused before root calls an
/// `ioctl` on it.
pub fn receive_listener(socket: BorrowedFd<'_>) -> nix::Result<Option<OwnedFd>> {
    let check = |fd: OwnedFd| {
        let kind = nix::fcntl::readlink(&*format!("/proc/self/fd/{}", fd.as_raw_fd()))?;
        if kind == "anon_inode:seccomp notify" { Ok(fd) } else { Err(Errno::ENOTTY) }
    };
    receive_descriptor(socket)?.map(check).transpose()
}

/// Has the kernel refuse descriptors that are sent to this socket, from Linux 6.16 on. Closing one
/// can block for as long as its sender likes.
pub fn refuse_descriptors(socket: BorrowedFd<'_>) {
    const SO_PASSRIGHTS: libc::c_int = 83;
    let off: libc::c_int = 0;
    // SAFETY: the kernel reads one int.
    unsafe {
        let value = (&raw const off).cast();
        libc::setsockopt(socket.as_raw_fd(), libc::SOL_SOCKET, SO_PASSRIGHTS, value, 4)
    };
}

/// Whether the file has this extended attribute.
pub fn has_attribute(path: &std::path::Path, name: &std::ffi::CStr) -> bool {
    // SAFETY: both strings end in zero, and with no buffer the kernel only gives the size.
    let size = |path: &std::ffi::CStr| unsafe {
        libc::getxattr(path.as_ptr(), name.as_ptr(), std::ptr::null_mut(), 0)
    };
    nix::NixPath::with_nix_path(path, size).is_ok_and(|size| size >= 0)
}

/// Puts the calling thread in a Landlock domain that forbids making block devices.
pub fn confine_thread() -> nix::Result<()> {
    const MAKE_BLOCK: u64 = 1 << 11;
    let handled = MAKE_BLOCK;
    // SAFETY: the kernel reads the eight bytes that it is told of, and returns a new descriptor.
    let rules = unsafe {
        super::owned(libc::syscall(libc::SYS_landlock_create_ruleset, &raw const handled, 8, 0))
    }?;
    // SAFETY: plain numbers.
    Errno::result(unsafe { libc::syscall(libc::SYS_landlock_restrict_self, rules.as_raw_fd(), 0) })
        .map(drop)
}

/// Makes `command` start in a session of its own with only its standard descriptors, so that it
/// holds neither the terminal nor a pipe that someone waits on.
pub fn detach(command: &mut Command) -> &mut Command {
    let leave = || {
        nix::unistd::setsid()?;
        // SAFETY: the descriptors stay open until exec.
        unsafe { libc::syscall(libc::SYS_close_range, 3, u32::MAX, libc::CLOSE_RANGE_CLOEXEC) };
        Ok(())
    };
    // SAFETY: `leave` makes only system calls.
    unsafe { command.pre_exec(leave) }.current_dir("/")
}

/// Blocks every other signal in this thread and in those that it starts. On `seccomp`, a session
/// that runs as root can send a thread any signal but the few that the broker judges.
pub fn block_signals_except(wanted: &[Signal]) -> nix::Result<()> {
    let mut blocked = SigSet::all();
    wanted.iter().for_each(|signal| blocked.remove(*signal));
    blocked.thread_set_mask()
}

/// Sets which signals a traced and stopped thread blocks, and returns those that it did.
pub fn swap_signal_mask(thread: nix::unistd::Pid, mut mask: u64) -> nix::Result<u64> {
    let mut old = 0u64;
    for (request, set) in
        [(libc::PTRACE_GETSIGMASK, &mut old), (libc::PTRACE_SETSIGMASK, &mut mask)]
    {
        // SAFETY: the kernel reads or writes the eight bytes that it is told of.
        Errno::result(unsafe {
            libc::ptrace(request, thread.as_raw(), 8usize, std::ptr::from_mut(set))
        })?;
    }
    Ok(old)
}

/// Lets `signal` end a blocking call with `EINTR` and do nothing else.
pub fn interrupt_on(signal: Signal) -> nix::Result<()> {
    extern "C" fn nothing(_: libc::c_int) {}
    let action = SigAction::new(SigHandler::Handler(nothing), SaFlags::empty(), SigSet::empty());
    // SAFETY: the handler does nothing.
    unsafe { sigaction(signal, &action) }.map(drop)
}

/// Signals one thread, which need not be in this process.
pub fn signal_thread(thread: i32, signal: Signal) {
    // SAFETY: plain numbers.
    unsafe { libc::syscall(libc::SYS_tkill, thread, signal as i32) };
}

/// Asks to be scheduled ahead of ordinary processes. It is no error if that is refused.
pub fn hurry() {
    // SAFETY: plain numbers.
    unsafe { libc::setpriority(libc::PRIO_PROCESS, 0, -15) };
}
