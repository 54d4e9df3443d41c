//! The seccomp filter: which calls go to the broker, and which are reported as unavailable.

use libc::sock_filter;

use super::dispatch::{SYS_FCHMODAT2, TRAPPED};
use crate::sys::notify::{FIRST_MESSAGE, Filters};

const ARCH_X86_64: u32 = 0xc000_003e;
const NUMBER: u32 = 0;
const ARCHITECTURE: u32 = 4;
/// Later calls are unknown to the broker, and some of them change files. x32 is above this too.
const LAST_KNOWN: u32 = SYS_FCHMODAT2 as u32 + 10;

const ALLOW: u32 = libc::SECCOMP_RET_ALLOW;
const NOTIFY: u32 = libc::SECCOMP_RET_USER_NOTIF;

const fn fail(errno: i32) -> u32 {
    libc::SECCOMP_RET_ERRNO | errno as u32
}

/// Programs fall back from each of these, as they must on older kernels.
const UNAVAILABLE: [(i64, i32); 4] = [
    // Its operations never pass through seccomp.
    (libc::SYS_io_uring_setup, libc::ENOSYS),
    // Its flags are in memory, where another thread can change them after a check.
    (libc::SYS_clone3, libc::ENOSYS),
    // The broker would not be bound by the caller's rules.
    (libc::SYS_landlock_create_ruleset, libc::EOPNOTSUPP),
    (libc::SYS_uselib, libc::ENOSYS),
];

enum Test {
    AnyBit(u32),
    OneOf(&'static [u32]),
}

/// The daemon and brokers block every other signal. Runtimes send those between their threads often.
const UNBLOCKED_SIGNALS: &[u32] = &[1, 2, 9, 15, 19, 32];
const FAN_REPORT_FID_OR_DIR: u32 = 0x600;

/// Calls whose fate depends on one argument: its index, a test, and the outcome if true and if false.
const BY_ARGUMENT: [(i64, u32, Test, u32, u32); 14] = [
    // An O_PATH descriptor gives no access, and could not be handed over.
    (libc::SYS_open, 1, Test::AnyBit(libc::O_PATH as u32), ALLOW, NOTIFY),
    (libc::SYS_openat, 2, Test::AnyBit(libc::O_PATH as u32), ALLOW, NOTIFY),
    (libc::SYS_access, 1, Test::AnyBit(3), ALLOW, NOTIFY),
    (libc::SYS_faccessat, 2, Test::AnyBit(3), ALLOW, NOTIFY),
    (libc::SYS_faccessat2, 2, Test::AnyBit(3), ALLOW, NOTIFY),
    (
        libc::SYS_socket,
        0,
        Test::OneOf(&[libc::AF_UNIX as u32, libc::AF_NETLINK as u32]),
        ALLOW,
        NOTIFY,
    ),
    // Without an address it goes to the peer that `connect` was judged for.
    (libc::SYS_sendto, 5, Test::OneOf(&[0]), ALLOW, NOTIFY),
    (libc::SYS_kill, 1, Test::OneOf(&[0]), ALLOW, NOTIFY),
    (libc::SYS_tgkill, 2, Test::OneOf(UNBLOCKED_SIGNALS), NOTIFY, ALLOW),
    (libc::SYS_prlimit64, 0, Test::OneOf(&[0]), ALLOW, NOTIFY),
    (libc::SYS_ptrace, 0, Test::OneOf(&[libc::PTRACE_ATTACH, libc::PTRACE_SEIZE]), NOTIFY, ALLOW),
    (
        libc::SYS_ioctl,
        1,
        Test::OneOf(&[libc::TIOCSTI as u32, libc::TIOCLINUX as u32]),
        NOTIFY,
        ALLOW,
    ),
    // Otherwise its events carry open files.
    (libc::SYS_fanotify_init, 0, Test::AnyBit(FAN_REPORT_FID_OR_DIR), ALLOW, NOTIFY),
    // Once the broker is gone, a second listener could wave its own calls through.
    (
        libc::SYS_seccomp,
        1,
        Test::AnyBit(libc::SECCOMP_FILTER_FLAG_NEW_LISTENER as u32),
        fail(libc::EBUSY),
        ALLOW,
    ),
];

fn instruction(code: u32, k: u32, jt: usize, jf: usize) -> sock_filter {
    sock_filter { code: code as u16, jt: jt as u8, jf: jf as u8, k }
}

fn load(offset: u32) -> sock_filter {
    instruction(libc::BPF_LD | libc::BPF_W | libc::BPF_ABS, offset, 0, 0)
}

fn jump(test: u32, k: u32, if_true: usize, if_false: usize) -> sock_filter {
    instruction(libc::BPF_JMP | test | libc::BPF_K, k, if_true, if_false)
}

fn finish(outcome: u32) -> sock_filter {
    instruction(libc::BPF_RET | libc::BPF_K, outcome, 0, 0)
}

/// Gives `outcome` if the fourth argument is [`FIRST_MESSAGE`], and `otherwise` if not.
fn if_first_message(outcome: u32, otherwise: u32) -> [sock_filter; 6] {
    let fourth = 16 + 8 * 3;
    [
        load(fourth),
        jump(libc::BPF_JEQ, FIRST_MESSAGE as u32, 0, 3),
        load(fourth + 4),
        jump(libc::BPF_JEQ, (FIRST_MESSAGE >> 32) as u32, 0, 1),
        finish(outcome),
        finish(otherwise),
    ]
}

pub(crate) fn filters() -> Filters {
    let seal = if_first_message(fail(libc::EPERM), ALLOW);
    let mut sealing = vec![load(NUMBER), jump(libc::BPF_JEQ, libc::SYS_sendmsg as u32, 1, 0)];
    sealing.extend([finish(ALLOW)].iter().chain(&seal));
    Filters { trapping: trapping(), sealing }
}

fn trapping() -> Vec<sock_filter> {
    let unknown = finish(fail(libc::ENOSYS));
    let mut program = vec![load(ARCHITECTURE), jump(libc::BPF_JEQ, ARCH_X86_64, 1, 0), unknown];
    program.extend([load(NUMBER), jump(libc::BPF_JGT, LAST_KNOWN, 0, 1), unknown]);
    let mut on = |number: i64, body: &[sock_filter]| {
        program.push(jump(libc::BPF_JEQ, number as u32, 0, body.len()));
        program.extend(body);
    };
    for (number, argument, test, if_true, if_false) in BY_ARGUMENT {
        // Each of these arguments is an int, so the kernel too reads only its low half.
        let mut body = vec![load(16 + 8 * argument)];
        match test {
            Test::AnyBit(bits) => body.push(jump(libc::BPF_JSET, bits, 1, 0)),
            Test::OneOf(values) => {
                let each = values.iter().enumerate();
                body.extend(
                    each.map(|(index, value)| jump(libc::BPF_JEQ, *value, values.len() - index, 0)),
                );
            }
        }
        on(number, &[&body[..], &[finish(if_false), finish(if_true)]].concat());
    }
    on(libc::SYS_sendmsg, &if_first_message(ALLOW, NOTIFY));
    UNAVAILABLE.into_iter().for_each(|(number, errno)| on(number, &[finish(fail(errno))]));
    TRAPPED.iter().for_each(|number| on(*number, &[finish(NOTIFY)]));
    program.push(finish(ALLOW));
    program
}
