//! Requests to the `control` program of `ebpf/control.c`.

use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use std::path::Path;

use nix::errno::Errno;

use crate::abi::{self, Command, UNKNOWN_THREAD};
use crate::sys::bpf;

/// The programs have no entry for the thread: it is not governed, or they have been replaced.
pub const UNKNOWN: Errno = Errno::ESRCH;

/// An object by its descriptor, or a name in the directory that the descriptor stands for.
#[derive(Debug, Clone, Copy, Default)]
pub struct Operand<'a> {
    pub descriptor: u64,
    pub name: &'a [u8],
    pub is_directory: bool,
    pub exists: bool,
    /// What has the name now.
    pub held: Option<BorrowedFd<'a>>,
    /// The name is for a new symbolic link.
    pub is_symlink: bool,
}

impl<'a> Operand<'a> {
    pub fn object(file: BorrowedFd<'a>) -> Self {
        Self { descriptor: file.as_raw_fd() as u64, ..Self::default() }
    }

    pub fn named(file: BorrowedFd<'a>, name: &'a [u8]) -> Self {
        Self { name, ..Self::object(file) }
    }

    fn raw(&self) -> abi::Operand {
        let held = |file: BorrowedFd<'_>| {
            (file.as_raw_fd() as u64) << abi::OPERAND_HELD_SHIFT | abi::OPERAND_HELD
        };
        let flags = (u64::from(self.is_directory) * abi::OPERAND_DIRECTORY)
            | (u64::from(self.exists) * abi::OPERAND_EXISTS)
            | (u64::from(self.is_symlink) * abi::OPERAND_SYMLINK)
            | self.held.map_or(0, held);
        let (name, length) = (self.name.as_ptr() as u64, self.name.len() as u64);
        abi::Operand { descriptor: self.descriptor, name, length, flags }
    }
}

#[derive(Debug, Clone, Copy)]
pub struct Request<'a> {
    pub command: Command,
    pub thread: u32,
    pub numbers: [u64; 2],
    pub operands: [Operand<'a>; 2],
}

impl<'a> Request<'a> {
    pub fn new(command: Command, numbers: [u64; 2]) -> Self {
        Self { command, thread: 0, numbers, operands: [Operand::default(); 2] }
    }

    pub fn about(command: Command, number: u64, operand: Operand<'a>) -> Self {
        Self { operands: [operand, Operand::default()], ..Self::new(command, [number, 0]) }
    }

    pub fn words(&self) -> [u64; size_of::<abi::Request>() / size_of::<u64>()] {
        bytemuck::cast(abi::Request {
            command: self.command as u64,
            thread: self.thread.into(),
            first: self.numbers[0],
            second: self.numbers[1],
            operand: self.operands.each_ref().map(Operand::raw),
        })
    }
}

#[derive(Debug)]
pub struct Control(pub OwnedFd);

impl Control {
    pub fn open(generation: &Path) -> nix::Result<Self> {
        bpf::open_pin(&generation.join("control")).map(Self)
    }

    pub fn ask(&self, request: &Request<'_>) -> nix::Result<u32> {
        match bpf::run(self.0.as_fd(), &request.words())? {
            UNKNOWN_THREAD => Err(UNKNOWN),
            answer => u32::try_from(answer).map_err(|_| Errno::from_raw(-answer)),
        }
    }

    /// Marks the calling thread, and those that it starts, as bailiff's own.
    pub fn guard_self(&self) -> nix::Result<()> {
        self.ask(&Request::new(Command::Join, [0, abi::THREAD_GUARDED.into()])).map(drop)
    }
}
