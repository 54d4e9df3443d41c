//! The shared memory that holds the counters and every session's table.

use std::collections::BTreeMap;
use std::os::fd::{AsFd, OwnedFd};
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::abi::{self, ARENA_BYTES, Counter, Setting};
use crate::error::{During, Error, Result};
use crate::sys::bpf;
use crate::sys::window::Window;

const PAGE: usize = 4096;

#[derive(Debug)]
pub struct Arena {
    map: OwnedFd,
    /// Only this page stays mapped, since a mapping counts as resident in full.
    globals: Window,
    /// Tables in use, by offset.
    tables: BTreeMap<usize, Table>,
    /// Space is reused in turn, so that a decision under way can finish with a released table.
    next: usize,
}

#[derive(Debug)]
struct Table {
    bytes: usize,
    users: usize,
    digest: Option<String>,
}

impl Arena {
    pub fn open(generation: &Path) -> Result<Self> {
        let map = bpf::open_pin(&generation.join("arena")).during("open the arena")?;
        let globals = Window::map(map.as_fd(), 0, PAGE).during("map the arena")?;
        Ok(Self { map, globals, tables: BTreeMap::new(), next: PAGE })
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
        let table = Table { bytes: bytes as usize, users: 0, digest: None };
        self.tables.entry(offset as usize).or_insert(table).users += 1;
    }

    /// Gives the offset of a copy of `table`; sessions with the same table share one.
    pub fn store(&mut self, table: &[u8]) -> Result<u32> {
        let digest = Some(hex::encode(<sha2::Sha256 as sha2::Digest>::digest(table)));
        if let Some((offset, same)) =
            self.tables.iter_mut().find(|(_, stored)| stored.digest == digest)
        {
            same.users += 1;
            return Ok(*offset as u32);
        }
        let bytes = table.len().next_multiple_of(PAGE);
        let offset =
            self.gap(self.next, bytes).or_else(|| self.gap(PAGE, bytes)).ok_or_else(|| {
                let cause =
                    format!("the sessions' policies fill {} MiB; end a session", ARENA_BYTES >> 20);
                Error::new("cannot load the policy", cause)
            })?;
        Window::map(self.map.as_fd(), offset, bytes).during("map the arena")?.write(0, table);
        self.tables.insert(offset, Table { bytes, users: 1, digest });
        self.next = offset + bytes;
        Ok(offset as u32)
    }

    /// Also forgets the reads that were allowed, as the table may have allowed them.
    pub fn release(&mut self, offset: u32) {
        self.forget_reads();
        if let Some(table) = self.tables.get_mut(&(offset as usize)) {
            table.users -= 1;
        }
        self.tables.retain(|_, table| table.users > 0);
    }

    fn gap(&self, mut start: usize, bytes: usize) -> Option<usize> {
        for (offset, table) in &self.tables {
            if start + bytes <= *offset {
                break;
            }
            start = start.max((offset + table.bytes).next_multiple_of(PAGE));
        }
        (start + bytes <= ARENA_BYTES).then_some(start)
    }
}
