//! The shared memory that holds the counters and every session's table.

use std::os::fd::{AsFd, OwnedFd};
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};

use super::space::{Needs, PAGE, Space};
use crate::abi::{self, Counter, Setting};
use crate::error::{During, Result};
use crate::sys::bpf;
use crate::sys::window::Window;

#[derive(Debug)]
pub struct Arena {
    map: OwnedFd,
    /// Only this page stays mapped, since a mapping counts as resident in full.
    globals: Window,
    space: Space,
}

impl Arena {
    pub fn open(generation: &Path) -> Result<Self> {
        let map = bpf::open_pin(&generation.join("arena")).during("open the arena")?;
        let globals = Window::map(map.as_fd(), 0, PAGE).during("map the arena")?;
        Ok(Self { map, globals, space: Space::default() })
    }

    pub fn counter(&self, counter: Counter) -> &AtomicU64 {
        self.globals.counter(counter as usize)
    }

    pub fn set(&self, setting: Setting, value: u32) {
        self.globals.setting(setting as usize).store(value, Ordering::SeqCst);
    }

    pub fn raise(&self, setting: Setting) {
        self.globals.setting(setting as usize).fetch_add(1, Ordering::SeqCst);
    }

    /// Has every read judged afresh. Call it after changing anything that a verdict comes from.
    pub fn forget_reads(&self) {
        // A number that was never used will do if there is no random one.
        let step = getrandom::u64().unwrap_or_default() | 1;
        self.counter(Counter::KnownSeed).fetch_add(step, Ordering::SeqCst);
    }

    pub fn set_enrolments(&self, rules: &[abi::Enrolment]) {
        self.globals.write(abi::ENROLMENTS_OFFSET, bytemuck::cast_slice(rules));
        self.set(Setting::Enrolments, rules.len() as u32);
    }

    /// Notes a table that an earlier daemon stored.
    pub fn claim(&mut self, offset: u32, bytes: u32) {
        self.space.claim(offset as usize, bytes as usize);
    }

    /// Gives the offset of a copy of `table`; sessions with the same table share one.
    pub fn store(&mut self, table: &[u8]) -> Result<u32> {
        let (offset, needs) = self.space.reserve(table)?;
        if needs == Needs::WaitingAndWriting {
            bpf::wait_for_programs();
        }
        if needs != Needs::Nothing {
            let window = Window::map(self.map.as_fd(), offset, table.len().next_multiple_of(PAGE));
            let window = window.inspect_err(|_| self.space.release(offset));
            window.during("map the arena")?.write(0, table);
        }
        Ok(offset as u32)
    }

    /// Also forgets the reads that were allowed, as the table may have allowed them.
    pub fn release(&mut self, offset: u32) {
        self.forget_reads();
        self.space.release(offset as usize);
    }

    /// Fails unless each table could be stored and its offset then released, in this order.
    pub fn check_swaps<'a>(&self, swaps: impl Iterator<Item = (&'a [u8], u32)>) -> Result<()> {
        let mut trial = self.space.clone();
        for (new, old) in swaps {
            trial.reserve(new)?;
            trial.release(old as usize);
        }
        Ok(())
    }
}
