//! A program that keeps a cgroup's own processes from naming a peer in a Unix datagram, so that only
//! their broker can. aya does not know its hook, so its few instructions are written out here.

use std::os::fd::{AsFd, BorrowedFd};

use super::bpf;

/// The release that added the hook.
pub const OLDEST_KERNEL: (u32, u32) = (6, 7);
const CGROUP_SOCK_ADDR: u32 = 18;
const CGROUP_UNIX_SENDMSG: u32 = 50;
const GET_CURRENT_ANCESTOR_CGROUP_ID: u32 = 123;

const SET: u8 = 0xb7;
const CALL: u8 = 0x85;
const SET_WIDE: u8 = 0x18;
const SKIP_IF_EQUAL: u8 = 0x1d;
const EXIT: u8 = 0x95;

fn instruction(code: u8, [target, source]: [u8; 2], offset: u16, value: u32) -> u64 {
    u64::from(code)
        | u64::from(target | source << 4) << 8
        | u64::from(offset) << 16
        | u64::from(value) << 32
}

/// The program stays until the cgroup, which has this id and depth, is removed.
pub fn attach(cgroup: BorrowedFd<'_>, id: u64, level: u32) -> nix::Result<()> {
    let refuse_if_inside = [
        instruction(SET, [1, 0], 0, level),
        instruction(CALL, [0, 0], 0, GET_CURRENT_ANCESTOR_CGROUP_ID),
        instruction(SET_WIDE, [1, 0], 0, id as u32),
        instruction(0, [0, 0], 0, (id >> 32) as u32),
        instruction(SKIP_IF_EQUAL, [0, 1], 2, 0),
        instruction(SET, [0, 0], 0, 1),
        instruction(EXIT, [0, 0], 0, 0),
        instruction(SET, [0, 0], 0, 0),
        instruction(EXIT, [0, 0], 0, 0),
    ];
    let program = bpf::load(CGROUP_SOCK_ADDR, CGROUP_UNIX_SENDMSG, &refuse_if_inside)?;
    bpf::attach_for_good(program.as_fd(), cgroup, CGROUP_UNIX_SENDMSG)
}
