//! The shared memory that holds the counters and every session's table.

use std::mem::offset_of;
use std::os::fd::{AsFd, OwnedFd};
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};

use bailiff_policy::table::{PartId, Table};

use super::space::{Memory, PAGE, Space};
use crate::abi::{self, Counter, Setting};
use crate::error::{During, Result};
use crate::sys::bpf;
use crate::sys::window::Window;

#[derive(Debug)]
pub struct Arena {
    map: Mapped,
    /// Only this page stays mapped, since a mapping counts as resident in full.
    globals: Window,
    space: Space,
}

impl Arena {
    pub fn open(generation: &Path) -> Result<Self> {
        let map = bpf::open_pin(&generation.join("arena")).during("open the arena")?;
        let globals = Window::map(map.as_fd(), 0, PAGE).during("map the arena")?;
        Ok(Self { map: Mapped(map), globals, space: Space::default() })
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
        self.globals.write(offset_of!(abi::Globals, enrolment), bytemuck::cast_slice(rules));
        self.set(Setting::Enrolments, rules.len() as u32);
    }

    /// Notes a table that an earlier daemon stored.
    pub fn claim(&mut self, offset: u32) -> Result<()> {
        self.space.claim(offset as usize, &self.map)
    }

    /// Gives the offset of `table`. Of its parts, only those that no other table has take room.
    pub fn store(&mut self, table: &Table) -> Result<u32> {
        self.space.store(parts(table), &self.map).map(|offset| offset as u32)
    }

    /// Also forgets the reads that were allowed, as the table may have allowed them.
    pub fn release(&mut self, offset: u32) {
        self.forget_reads();
        self.space.release(offset as usize);
    }

    /// Fails unless each table could be stored and its offset then released, in this order.
    pub fn check_swaps<'a>(&self, swaps: impl Iterator<Item = (&'a Table, u32)>) -> Result<()> {
        let mut trial = self.space.clone();
        for (new, old) in swaps {
            trial.store(parts(new), &Rehearsal)?;
            trial.release(old as usize);
        }
        Ok(())
    }
}

fn parts(table: &Table) -> impl Iterator<Item = (PartId, &[u8])> {
    table.parts().map(|part| (part.id(), part.as_bytes()))
}

#[derive(Debug)]
struct Mapped(OwnedFd);

impl Mapped {
    /// A window that holds these bytes, from `offset % PAGE` on.
    fn window(&self, offset: usize, length: usize) -> Result<Window> {
        let (start, end) =
            (offset - offset % PAGE, (offset + length.max(1)).next_multiple_of(PAGE));
        Window::map(self.0.as_fd(), start, end - start).during("map the arena")
    }
}

impl Memory for Mapped {
    fn read(&self, offset: usize, length: usize) -> Result<Vec<u8>> {
        Ok(self.window(offset, length)?.read(offset % PAGE, length))
    }

    fn write(&self, offset: usize, bytes: &[u8]) -> Result<()> {
        self.window(offset, bytes.len()).map(|window| window.write(offset % PAGE, bytes))
    }

    fn await_readers(&self) {
        bpf::wait_for_programs();
    }
}

/// Holds nothing, for finding out whether tables would fit.
struct Rehearsal;

impl Memory for Rehearsal {
    fn read(&self, _: usize, length: usize) -> Result<Vec<u8>> {
        Ok(vec![0; length])
    }

    fn write(&self, _: usize, _: &[u8]) -> Result<()> {
        Ok(())
    }

    fn await_readers(&self) {}
}
