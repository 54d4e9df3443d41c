//! File calls with their arguments as the kernel takes them, so that a caller's own flags, and the
//! errors that they earn, pass through a broker unchanged.

use std::ffi::CStr;
use std::os::fd::{AsRawFd, BorrowedFd, OwnedFd};

use nix::errno::Errno;

type Fd<'a> = BorrowedFd<'a>;

const PIDFD_THREAD: i32 = libc::O_EXCL;

macro_rules! call {
    ($number:ident($($argument:expr),*)) => {
        // SAFETY: each address is a C string or a buffer of the length that goes with it, borrowed
        // for the call, and the kernel only reads it.
        Errno::result(unsafe { libc::syscall(libc::$number, $($argument),*) }).map(drop)
    };
}

pub fn open(directory: Fd<'_>, path: &CStr, flags: i32, mode: u32) -> nix::Result<OwnedFd> {
    let flags = flags | libc::O_CLOEXEC;
    // SAFETY: the path is a C string, and the call returns a new descriptor.
    unsafe {
        super::owned(libc::syscall(
            libc::SYS_openat,
            directory.as_raw_fd(),
            path.as_ptr(),
            flags,
            mode,
        ))
    }
}

/// Opens with `O_PATH`, under the `RESOLVE_` flags in `limits`.
pub fn locate(directory: Fd<'_>, path: &CStr, flags: i32, limits: u64) -> nix::Result<OwnedFd> {
    open_as_described(directory, path, [(flags | libc::O_PATH | libc::O_CLOEXEC) as u64, 0, limits])
}

/// `how` is the flags, the mode and the `RESOLVE_` flags.
pub fn open_as_described(directory: Fd<'_>, path: &CStr, how: [u64; 3]) -> nix::Result<OwnedFd> {
    let (directory, size) = (directory.as_raw_fd(), size_of_val(&how));
    // SAFETY: `how` is a whole `open_how`, and the call returns a new descriptor.
    unsafe {
        super::owned(libc::syscall(libc::SYS_openat2, directory, path.as_ptr(), how.as_ptr(), size))
    }
}

/// A copy of descriptor `number` of another thread. `None` if this kernel can give only those of the
/// first thread of its `process`, and the two do not share theirs.
pub fn take_descriptor(thread: u32, process: u32, number: i32) -> nix::Result<Option<OwnedFd>> {
    const KCMP_FILES: i32 = 2;
    // SAFETY: plain numbers, and the call returns a new descriptor.
    let handle = |id: u32, flags: i32| unsafe {
        super::owned(libc::syscall(libc::SYS_pidfd_open, id, flags))
    };
    // SAFETY: as above.
    let take = |handle: OwnedFd| unsafe {
        super::owned(libc::syscall(libc::SYS_pidfd_getfd, handle.as_raw_fd(), number, 0))
    };
    match handle(thread, PIDFD_THREAD) {
        Err(Errno::EINVAL) => {}
        handle => return take(handle?).map(Some),
    }
    let taken = take(handle(process, 0)?);
    // Asked afterwards, since a table that has been left is never shared again.
    // SAFETY: plain numbers.
    let is_shared =
        || unsafe { libc::syscall(libc::SYS_kcmp, thread, process, KCMP_FILES, 0, 0) } == 0;
    (thread == process || is_shared()).then_some(taken).transpose()
}

pub fn is_alive(thread: u32) -> bool {
    nix::unistd::getpgid(Some(nix::unistd::Pid::from_raw(thread as i32))).is_ok()
}

pub fn socket_family(socket: Fd<'_>) -> nix::Result<i32> {
    let (mut family, mut size) = (0i32, 4u32);
    let (level, option) = (libc::SOL_SOCKET, libc::SO_DOMAIN);
    // SAFETY: the kernel writes at most `size` bytes to `family`.
    let result = unsafe {
        libc::getsockopt(socket.as_raw_fd(), level, option, (&raw mut family).cast(), &mut size)
    };
    Errno::result(result).map(|_| family)
}

pub fn connect(socket: Fd<'_>, address: &[u8]) -> nix::Result<()> {
    call!(SYS_connect(socket.as_raw_fd(), address.as_ptr(), address.len()))
}

/// `control` may name only descriptors that the caller of this function holds.
pub fn send_message(
    socket: Fd<'_>,
    address: &[u8],
    data: &[u8],
    control: &[u8],
    flags: i32,
) -> nix::Result<usize> {
    let mut part = libc::iovec { iov_base: data.as_ptr().cast_mut().cast(), iov_len: data.len() };
    let message = libc::msghdr {
        msg_name: address.as_ptr().cast_mut().cast(),
        msg_namelen: address.len() as u32,
        msg_iov: &raw mut part,
        msg_iovlen: 1,
        msg_control: control.as_ptr().cast_mut().cast(),
        msg_controllen: control.len(),
        msg_flags: 0,
    };
    // SAFETY: every buffer that `message` names is borrowed for the call, and the kernel only reads it.
    let sent = unsafe { libc::sendmsg(socket.as_raw_fd(), &message, flags | libc::MSG_NOSIGNAL) };
    Errno::result(sent).map(|length| length as usize)
}

pub fn make_directory(directory: Fd<'_>, name: &CStr, mode: u64) -> nix::Result<()> {
    call!(SYS_mkdirat(directory.as_raw_fd(), name.as_ptr(), mode))
}

pub fn make_node(directory: Fd<'_>, name: &CStr, mode: u64, device: u64) -> nix::Result<()> {
    call!(SYS_mknodat(directory.as_raw_fd(), name.as_ptr(), mode, device))
}

pub fn make_symlink(target: &CStr, directory: Fd<'_>, name: &CStr) -> nix::Result<()> {
    call!(SYS_symlinkat(target.as_ptr(), directory.as_raw_fd(), name.as_ptr()))
}

pub fn unlink(directory: Fd<'_>, name: &CStr, flags: i32) -> nix::Result<()> {
    call!(SYS_unlinkat(directory.as_raw_fd(), name.as_ptr(), flags))
}

pub fn rename(from: (Fd<'_>, &CStr), to: (Fd<'_>, &CStr), flags: u32) -> nix::Result<()> {
    call!(SYS_renameat2(
        from.0.as_raw_fd(),
        from.1.as_ptr(),
        to.0.as_raw_fd(),
        to.1.as_ptr(),
        flags
    ))
}

pub fn link(from: &CStr, directory: Fd<'_>, name: &CStr) -> nix::Result<()> {
    let follow = libc::AT_SYMLINK_FOLLOW;
    call!(SYS_linkat(libc::AT_FDCWD, from.as_ptr(), directory.as_raw_fd(), name.as_ptr(), follow))
}

pub fn change_mode(path: &CStr, mode: u64) -> nix::Result<()> {
    call!(SYS_fchmodat(libc::AT_FDCWD, path.as_ptr(), mode))
}

pub fn change_owner(path: &CStr, user: u64, group: u64) -> nix::Result<()> {
    call!(SYS_fchownat(libc::AT_FDCWD, path.as_ptr(), user, group, 0))
}

pub fn truncate(path: &CStr, length: u64) -> nix::Result<()> {
    call!(SYS_truncate(path.as_ptr(), length))
}

/// `times` is two `timespec`s; without it, both become now.
pub fn set_times(path: &CStr, times: Option<&[i64; 4]>) -> nix::Result<()> {
    let times = times.map_or(std::ptr::null(), |times| times.as_ptr());
    call!(SYS_utimensat(libc::AT_FDCWD, path.as_ptr(), times, 0))
}

pub fn set_attribute(path: &CStr, name: &CStr, value: &[u8], flags: u64) -> nix::Result<()> {
    call!(SYS_setxattr(path.as_ptr(), name.as_ptr(), value.as_ptr(), value.len(), flags))
}

pub fn remove_attribute(path: &CStr, name: &CStr) -> nix::Result<()> {
    call!(SYS_removexattr(path.as_ptr(), name.as_ptr()))
}

/// Makes a socket and closes it, for the sake of the error.
pub fn try_socket(family: i32, kind: i32, protocol: i32) -> nix::Result<()> {
    // SAFETY: plain numbers, and the call returns a new descriptor.
    unsafe { super::owned(libc::socket(family, kind, protocol).into()) }.map(drop)
}

/// Whether the mount of `file` forbids following symbolic links.
pub fn forbids_symlinks(file: Fd<'_>) -> nix::Result<bool> {
    const ST_NOSYMFOLLOW: i64 = 0x2000;
    const FLAGS_WORD: usize = 10;
    let mut words = [0i64; 15];
    // SAFETY: `words` is as large as the kernel's `struct statfs`.
    Errno::result(unsafe {
        libc::syscall(libc::SYS_fstatfs, file.as_raw_fd(), words.as_mut_ptr())
    })?;
    Ok(words[FLAGS_WORD] & ST_NOSYMFOLLOW != 0)
}

pub fn mount_id(file: Fd<'_>) -> nix::Result<u64> {
    const MOUNT_ID_WORD: usize = 18;
    let mut words = [0u64; 32];
    let (flags, wanted) = (libc::AT_EMPTY_PATH | libc::AT_STATX_DONT_SYNC, libc::STATX_MNT_ID);
    // SAFETY: `words` is as large as the kernel's `struct statx`.
    let result = unsafe {
        libc::syscall(
            libc::SYS_statx,
            file.as_raw_fd(),
            c"".as_ptr(),
            flags,
            wanted,
            words.as_mut_ptr(),
        )
    };
    Errno::result(result).map(|_| words[MOUNT_ID_WORD])
}
