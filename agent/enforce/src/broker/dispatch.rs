//! From a system call's number and arguments to the code that answers it.

use libc::{AT_FDCWD, AT_REMOVEDIR, AT_SYMLINK_NOFOLLOW, O_CREAT, O_TRUNC, O_WRONLY};

use super::attributes::{Change, Target, Times};
use super::call::{Answer, At, Call};
use super::datagrams::Messages;
use super::entries::Kind;
use crate::Guard;

pub const SYS_FCHMODAT2: i64 = 452;

/// Declares each trapped call once, for the filter and for the broker.
macro_rules! calls {
    ($call:ident, $a:ident; $($($number:path)|+ => $answer:expr,)*) => {
        pub const TRAPPED: &[i64] = &[$($($number,)+)*];

        pub fn answer($call: &Call<'_>) -> nix::Result<Answer> {
            let $a = $call.notification.arguments;
            match $call.notification.number {
                $($($number)|+ => $answer,)*
                _ => Err(nix::errno::Errno::ENOSYS),
            }
        }
    };
}

fn cwd(path: u64) -> At {
    At { directory: AT_FDCWD, path }
}

fn at(directory: u64, path: u64) -> At {
    At { directory: directory as i32, path }
}

fn path(at: At) -> Target {
    Target::Path(at, 0)
}

fn link(at: At) -> Target {
    Target::Path(at, AT_SYMLINK_NOFOLLOW)
}

fn file(descriptor: u64) -> Target {
    Target::Descriptor(descriptor as i32)
}

/// The time calls take a null path to mean the descriptor itself.
fn path_or_file(directory: u64, path: u64, flags: u64) -> Target {
    match path {
        0 if directory as i32 != AT_FDCWD => file(directory),
        _ => Target::Path(at(directory, path), flags as i32),
    }
}

fn set_attribute(a: [u64; 6]) -> Change {
    Change::SetAttribute { name: a[1], value: a[2], size: a[3], flags: a[4] }
}

fn plain_message(a: [u64; 6]) -> Messages {
    Messages::Plain { data: a[1], length: a[2], address: a[4], address_length: a[5] as i32 }
}

calls! { call, a;
    libc::SYS_open => call.open(cwd(a[0]), a[1] as i32, a[2] as u32),
    libc::SYS_openat => call.open(at(a[0], a[1]), a[2] as i32, a[3] as u32),
    libc::SYS_openat2 => call.open_as_described(at(a[0], a[1]), a[2], a[3]),
    libc::SYS_creat => call.open(cwd(a[0]), O_CREAT | O_WRONLY | O_TRUNC, a[1] as u32),
    libc::SYS_access => call.access(cwd(a[0])),
    libc::SYS_faccessat | libc::SYS_faccessat2 => call.access(at(a[0], a[1])),
    libc::SYS_execve => call.exec(cwd(a[0]), 0),
    libc::SYS_execveat => call.exec(at(a[0], a[1]), a[4] as i32),

    libc::SYS_mkdir => call.make(cwd(a[0]), Kind::Directory { mode: a[1] }),
    libc::SYS_mkdirat => call.make(at(a[0], a[1]), Kind::Directory { mode: a[2] }),
    libc::SYS_mknod => call.make(cwd(a[0]), Kind::Node { mode: a[1], device: a[2] }),
    libc::SYS_mknodat => call.make(at(a[0], a[1]), Kind::Node { mode: a[2], device: a[3] }),
    libc::SYS_symlink => call.make(cwd(a[1]), Kind::Symlink { target: a[0] }),
    libc::SYS_symlinkat => call.make(at(a[1], a[2]), Kind::Symlink { target: a[0] }),
    libc::SYS_unlink => call.remove(cwd(a[0]), 0),
    libc::SYS_rmdir => call.remove(cwd(a[0]), AT_REMOVEDIR),
    libc::SYS_unlinkat => call.remove(at(a[0], a[1]), a[2] as i32),
    libc::SYS_rename => call.rename(cwd(a[0]), cwd(a[1]), 0),
    libc::SYS_renameat => call.rename(at(a[0], a[1]), at(a[2], a[3]), 0),
    libc::SYS_renameat2 => call.rename(at(a[0], a[1]), at(a[2], a[3]), a[4] as u32),
    libc::SYS_link => call.link(cwd(a[0]), cwd(a[1]), 0),
    libc::SYS_linkat => call.link(at(a[0], a[1]), at(a[2], a[3]), a[4] as i32),

    libc::SYS_truncate => call.change(path(cwd(a[0])), Change::Length(a[1])),
    libc::SYS_chmod => call.change(path(cwd(a[0])), Change::Mode(a[1])),
    libc::SYS_fchmod => call.change(file(a[0]), Change::Mode(a[1])),
    libc::SYS_fchmodat => call.change(path(at(a[0], a[1])), Change::Mode(a[2])),
    self::SYS_FCHMODAT2 => call.change(Target::Path(at(a[0], a[1]), a[3] as i32), Change::Mode(a[2])),
    libc::SYS_chown => call.change(path(cwd(a[0])), Change::Owner(a[1], a[2])),
    libc::SYS_lchown => call.change(link(cwd(a[0])), Change::Owner(a[1], a[2])),
    libc::SYS_fchown => call.change(file(a[0]), Change::Owner(a[1], a[2])),
    libc::SYS_fchownat => call.change(Target::Path(at(a[0], a[1]), a[4] as i32), Change::Owner(a[2], a[3])),
    libc::SYS_utime => call.change(path(cwd(a[0])), Change::Times(a[1], Times::Seconds)),
    libc::SYS_utimes => call.change(path(cwd(a[0])), Change::Times(a[1], Times::Micro)),
    libc::SYS_futimesat => call.change(path_or_file(a[0], a[1], 0), Change::Times(a[2], Times::Micro)),
    libc::SYS_utimensat => call.change(path_or_file(a[0], a[1], a[3]), Change::Times(a[2], Times::Nano)),
    libc::SYS_setxattr => call.change(path(cwd(a[0])), set_attribute(a)),
    libc::SYS_lsetxattr => call.change(link(cwd(a[0])), set_attribute(a)),
    libc::SYS_fsetxattr => call.change(file(a[0]), set_attribute(a)),
    libc::SYS_removexattr => call.change(path(cwd(a[0])), Change::RemoveAttribute(a[1])),
    libc::SYS_lremovexattr => call.change(link(cwd(a[0])), Change::RemoveAttribute(a[1])),
    libc::SYS_fremovexattr => call.change(file(a[0]), Change::RemoveAttribute(a[1])),

    libc::SYS_socket => call.socket(a[0] as u32, a[1] as u32, a[2] as u32),
    libc::SYS_connect => call.connect(a[0] as i32, a[1], a[2] as i32),
    libc::SYS_bind => call.bind(a[1], a[2] as i32),
    libc::SYS_sendto => call.send(a[0] as i32, plain_message(a), a[3] as i32),
    libc::SYS_sendmsg => call.send(a[0] as i32, Messages::One(a[1]), a[2] as i32),
    libc::SYS_sendmmsg => call.send(a[0] as i32, Messages::Batch { headers: a[1], count: a[2] as u32 }, a[3] as i32),

    libc::SYS_kill => call.kill(a[0] as i32),
    libc::SYS_tkill | libc::SYS_tgkill | libc::SYS_rt_sigqueueinfo | libc::SYS_rt_tgsigqueueinfo
        | libc::SYS_prlimit64 => call.guard_process(Guard::Signal, a[0] as i32),
    libc::SYS_pidfd_send_signal => call.guard_handle(Guard::Signal, a[0] as i32),
    libc::SYS_ptrace => call.guard_process(Guard::Trace, a[1] as i32),
    libc::SYS_process_vm_readv | libc::SYS_process_vm_writev => call.guard_process(Guard::Trace, a[0] as i32),
    libc::SYS_pidfd_getfd => call.guard_handle(Guard::Trace, a[0] as i32),
    libc::SYS_ioctl => call.guard(Guard::Terminal),
    libc::SYS_mount | libc::SYS_umount2 | libc::SYS_pivot_root | libc::SYS_move_mount => call.guard(Guard::Mount),
    libc::SYS_bpf | libc::SYS_init_module | libc::SYS_finit_module | libc::SYS_kexec_load
        | libc::SYS_kexec_file_load | libc::SYS_iopl | libc::SYS_ioperm | libc::SYS_open_by_handle_at
        | libc::SYS_fanotify_init | libc::SYS_acct | libc::SYS_swapon => call.guard(Guard::Kernel),
}
