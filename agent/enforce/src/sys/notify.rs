//! seccomp's user notifications.

use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};

use nix::errno::Errno;

const ARCH_X86_64: u32 = 0xc000_003e;
const SET_FLAGS: libc::c_ulong = 0x4008_2104;
const SYNC_WAKE_UP: libc::c_ulong = 1;

/// A trapped call. Its thread waits until it is answered or killed.
#[derive(Debug, Clone, Copy)]
pub struct Notification {
    pub id: u64,
    pub thread: u32,
    pub number: i64,
    pub arguments: [u64; 6],
}

#[derive(Debug)]
pub struct Listener(OwnedFd);

/// As the fourth argument of `sendmsg`, which the kernel ignores, this lets the one call pass that
/// brings the broker its listener.
pub const FIRST_MESSAGE: u64 = 0x6261_696c_6966_6621;

/// What a session's first process installs.
pub struct Filters {
    pub trapping: Vec<libc::sock_filter>,
    /// Refuses any further call with [`FIRST_MESSAGE`].
    pub sealing: Vec<libc::sock_filter>,
}

fn add_filter(filter: &[libc::sock_filter], flags: libc::c_ulong) -> libc::c_long {
    let program = libc::sock_fprog { len: filter.len() as u16, filter: filter.as_ptr().cast_mut() };
    let flags = flags | libc::SECCOMP_FILTER_FLAG_SPEC_ALLOW;
    // SAFETY: the kernel only reads the program.
    unsafe { libc::syscall(libc::SYS_seccomp, libc::SECCOMP_SET_MODE_FILTER, flags, &program) }
}

impl Filters {
    /// Puts this thread under them, and has `send` pass the listener on. Allocates nothing, so it is
    /// safe after fork.
    pub fn install(&self, send: impl FnOnce(BorrowedFd<'_>) -> nix::Result<()>) -> nix::Result<()> {
        // Once a call is received, a signal must not cancel it: it may have happened already.
        let flags =
            libc::SECCOMP_FILTER_FLAG_NEW_LISTENER | libc::SECCOMP_FILTER_FLAG_WAIT_KILLABLE_RECV;
        // SAFETY: with these flags the call returns a new descriptor.
        send(unsafe { super::owned(add_filter(&self.trapping, flags)) }?.as_fd())?;
        Errno::result(add_filter(&self.sealing, 0)).map(drop)
    }
}

/// Whether the kernel has the flags that [`Filters`] need. Installs nothing. A session's own
/// filter answers `EBUSY`, which shows as much.
pub fn is_supported() -> bool {
    let flags =
        libc::SECCOMP_FILTER_FLAG_NEW_LISTENER | libc::SECCOMP_FILTER_FLAG_WAIT_KILLABLE_RECV;
    // SAFETY: known flags get as far as reading the null program, and fail there.
    let result =
        unsafe { libc::syscall(libc::SYS_seccomp, libc::SECCOMP_SET_MODE_FILTER, flags, 0) };
    matches!(Errno::result(result), Err(Errno::EFAULT | Errno::EBUSY))
}

impl Listener {
    pub fn new(fd: OwnedFd) -> Self {
        let listener = Self(fd);
        listener.wake_on_same_cpu(true);
        listener
    }

    /// Whether a caller and a worker each wake the other on their own CPU.
    pub fn wake_on_same_cpu(&self, wanted: bool) {
        // SAFETY: the argument is a plain number. Kernels before 6.6 refuse it and are only slower.
        unsafe {
            libc::ioctl(self.0.as_raw_fd(), SET_FLAGS, if wanted { SYNC_WAKE_UP } else { 0 })
        };
    }

    /// # Safety
    /// `T` must be the type that `request` reads or writes.
    unsafe fn ioctl<T>(&self, request: libc::c_ulong, argument: &mut T) -> nix::Result<i32> {
        // SAFETY: the caller vouches for the type.
        Errno::result(unsafe {
            libc::ioctl(self.0.as_raw_fd(), request, std::ptr::from_mut(argument))
        })
    }

    pub fn receive(&self) -> nix::Result<Notification> {
        let data = libc::seccomp_data { nr: 0, arch: 0, instruction_pointer: 0, args: [0; 6] };
        let mut raw = libc::seccomp_notif { id: 0, pid: 0, flags: 0, data };
        // SAFETY: the request's own type.
        unsafe { self.ioctl(libc::SECCOMP_IOCTL_NOTIF_RECV, &mut raw) }?;
        Ok(Notification {
            id: raw.id,
            thread: raw.pid,
            // A plain user brings the filter, which could trap another ABI's calls.
            number: if raw.data.arch == ARCH_X86_64 { raw.data.nr.into() } else { -1 },
            arguments: raw.data.args,
        })
    }

    /// Whether the caller still waits, and so whether its thread id still means it.
    pub fn is_waiting(&self, mut id: u64) -> bool {
        // SAFETY: the request's own type.
        unsafe { self.ioctl(libc::SECCOMP_IOCTL_NOTIF_ID_VALID, &mut id) }.is_ok()
    }

    fn send(&self, id: u64, val: i64, error: i32, flags: u32) {
        let mut raw = libc::seccomp_notif_resp { id, val, error, flags };
        // SAFETY: the request's own type. Any other failure means that the caller has died.
        while unsafe { self.ioctl(libc::SECCOMP_IOCTL_NOTIF_SEND, &mut raw) } == Err(Errno::EINTR) {
        }
    }

    pub fn succeed(&self, id: u64, value: i64) {
        self.send(id, value, 0, 0);
    }

    pub fn fail(&self, id: u64, errno: i32) {
        self.send(id, 0, -errno, 0);
    }

    /// Lets the kernel run the call as it stands.
    pub fn proceed(&self, id: u64) {
        self.send(id, 0, 0, libc::SECCOMP_USER_NOTIF_FLAG_CONTINUE as u32);
    }

    /// Copies `file` into the caller and gives its number there.
    pub fn give(&self, id: u64, file: BorrowedFd<'_>, close_on_exec: bool) -> nix::Result<i32> {
        let newfd_flags = if close_on_exec { libc::O_CLOEXEC as u32 } else { 0 };
        let srcfd = file.as_raw_fd() as u32;
        let mut raw = libc::seccomp_notif_addfd { id, flags: 0, srcfd, newfd: 0, newfd_flags };
        loop {
            // SAFETY: the request's own type.
            match unsafe { self.ioctl(libc::SECCOMP_IOCTL_NOTIF_ADDFD, &mut raw) } {
                Err(Errno::EINTR) => {}
                result => return result,
            }
        }
    }
}

impl AsFd for Listener {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}
