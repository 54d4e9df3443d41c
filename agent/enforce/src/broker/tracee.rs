//! A thread that is stopped on its way out of a system call, and made to make others.

use libc::user_regs_struct as Registers;
use nix::errno::Errno;
use nix::sys::ptrace::{self, AddressType, Options};
use nix::sys::wait::{WaitPidFlag, WaitStatus, waitpid};
use nix::unistd::Pid;

use crate::sys::process::swap_signal_mask;

/// What a function may use below its stack pointer.
const RED_ZONE: u64 = 128;
const SYSCALL_BYTES: u64 = 2;
/// As the number of the call in progress, this keeps the kernel from restarting one.
const NO_CALL: u64 = u64::MAX;

/// It will stop before it runs any more of its own code.
pub struct Held(Pid);

pub struct Tracee {
    thread: Pid,
    registers: Registers,
    signal_mask: u64,
}

fn wait(thread: Pid) -> nix::Result<WaitStatus> {
    loop {
        match waitpid(thread, Some(WaitPidFlag::__WALL | WaitPidFlag::__WNOTHREAD)) {
            Err(Errno::EINTR) => {}
            Ok(WaitStatus::Exited(..) | WaitStatus::Signaled(..)) => return Err(Errno::ESRCH),
            status => return status,
        }
    }
}

impl Held {
    pub fn stopped(self) -> nix::Result<Tracee> {
        let thread = self.0;
        wait(thread)?;
        let registers = Registers { orig_rax: NO_CALL, ..ptrace::getregs(thread)? };
        Ok(Tracee { thread, registers, signal_mask: swap_signal_mask(thread, u64::MAX)? })
    }
}

impl Tracee {
    pub fn hold(thread: u32) -> nix::Result<Held> {
        let thread = Pid::from_raw(thread as i32);
        ptrace::seize(thread, Options::PTRACE_O_TRACESYSGOOD)?;
        ptrace::interrupt(thread).map(|()| Held(thread))
    }

    /// The address of so many words that a signal handler could overwrite too.
    pub fn free_stack(&self, words: usize) -> u64 {
        self.registers.rsp.wrapping_sub(RED_ZONE + 8 * words as u64) & !7
    }

    /// Writes `words` to its memory, and returns what was there.
    pub fn swap<const N: usize>(&self, address: u64, mut words: [u64; N]) -> nix::Result<[u64; N]> {
        for (word, offset) in words.iter_mut().zip((0..).step_by(8)) {
            let address = address.wrapping_add(offset) as AddressType;
            let old = ptrace::read(self.thread, address)?;
            ptrace::write(self.thread, address, *word as i64)?;
            *word = old as u64;
        }
        Ok(words)
    }

    pub fn call(&self, number: i64, [rdi, rsi, rdx]: [u64; 3]) -> nix::Result<u64> {
        let (rip, rax) = (self.registers.rip.wrapping_sub(SYSCALL_BYTES), number as u64);
        let wanted = Registers { rip, rax, rdi, rsi, rdx, ..self.registers };
        ptrace::setregs(self.thread, wanted)?;
        self.run_to_the_edge_of_a_call()?;
        // Another thread may have rewritten the code. An exec of its choosing must not run here:
        // it would get the rights of a setuid program, and then these registers.
        ptrace::setregs(self.thread, Registers { orig_rax: rax, ..wanted })?;
        self.run_to_the_edge_of_a_call()?;
        match ptrace::getregs(self.thread)?.rax as i64 {
            error @ -4095..0 => Err(Errno::from_raw(-error as i32)),
            value => Ok(value as u64),
        }
    }

    fn run_to_the_edge_of_a_call(&self) -> nix::Result<()> {
        let mut unblockable = None;
        loop {
            ptrace::syscall(self.thread, unblockable.take())?;
            match wait(self.thread)? {
                WaitStatus::PtraceSyscall(_) => return Ok(()),
                WaitStatus::Stopped(_, signal) => unblockable = Some(signal),
                // If the process was told to stop, it does so once it is released.
                _ => {}
            }
        }
    }

    /// Lets it go on, with `outcome` as the result of its own call.
    pub fn release(self, outcome: nix::Result<u64>) -> nix::Result<()> {
        let rax = outcome.unwrap_or_else(|errno| -(errno as i64) as u64);
        self.detach(Registers { rax, ..self.registers })
    }

    /// Lets it go on by making its own call, which had this number, once more.
    pub fn start_again(self, number: i64) -> nix::Result<()> {
        let rip = self.registers.rip.wrapping_sub(SYSCALL_BYTES);
        self.detach(Registers { rip, rax: number as u64, ..self.registers })
    }

    fn detach(&self, registers: Registers) -> nix::Result<()> {
        ptrace::setregs(self.thread, registers)?;
        swap_signal_mask(self.thread, self.signal_mask)?;
        ptrace::detach(self.thread, None)
    }
}
