//! One loaded set of programs and maps, opened from its pins.

use std::os::fd::{AsFd, BorrowedFd};
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering;

use aya::maps::{MapData, RingBuf};

use super::arena::Arena;
use crate::abi::{self, Counter};
use crate::control::Control;
use crate::error::{During, Result};
use crate::event::Report;
use crate::sys::bpf::Map;

/// The maps whose layout never changes, so that any release can take over from any other.
pub struct Lineage {
    pub threads: Map<u64, abi::Thread>,
    pub tasks: Map<u32, u64>,
}

impl Lineage {
    pub fn open(directory: &Path) -> Result<Self> {
        Ok(Self { threads: map(directory, "threads")?, tasks: map(directory, "tasks")? })
    }
}

pub struct Generation {
    pub directory: PathBuf,
    pub arena: Arena,
    pub control: Control,
    pub lineage: Lineage,
    pub sessions: Map<u32, abi::Session>,
    pub adopted: Map<u64, u32>,
    pub labels: Map<abi::LabelKey, abi::Label>,
    pub learned: Map<abi::LabelKey, abi::Label>,
    pub born: Map<[u64; 2], u8>,
    ring: RingBuf<MapData>,
}

pub fn map<K: bytemuck::Pod, V: bytemuck::Pod>(directory: &Path, name: &str) -> Result<Map<K, V>> {
    Map::open(&directory.join(name)).during(format_args!("open the map {name}"))
}

impl Generation {
    pub fn open(directory: &Path) -> Result<Self> {
        let events = MapData::from_pin(directory.join("events")).during("open the event ring")?;
        Ok(Self {
            directory: directory.to_owned(),
            arena: Arena::open(directory)?,
            control: Control::open(directory).during("open the control program")?,
            lineage: Lineage::open(directory)?,
            sessions: map(directory, "sessions")?,
            adopted: map(directory, "adopted")?,
            labels: map(directory, "labels")?,
            learned: map(directory, "learned")?,
            born: map(directory, "born")?,
            ring: RingBuf::try_from(aya::maps::Map::RingBuf(events))
                .during("map the event ring")?,
        })
    }

    /// Only for this build's own programs, since others may lay their tables out differently.
    pub fn claim_tables(&mut self) -> Result<()> {
        self.sessions.entries().try_for_each(|(_, session)| self.arena.claim(session.table))
    }

    pub fn ring_fd(&self) -> BorrowedFd<'_> {
        self.ring.as_fd()
    }

    pub fn next_report(&mut self) -> Option<Report> {
        loop {
            let item = self.ring.next()?;
            // Counted before its place in the ring is given up, so that a crash cannot hide it.
            let event = Report::parse(&item);
            let counter = if event.is_some() { Counter::Taken } else { Counter::Lost };
            self.arena.counter(counter).fetch_add(1, Ordering::SeqCst);
            if event.is_some() {
                return event;
            }
        }
    }

    pub fn count(&self, counter: Counter) -> u64 {
        self.arena.counter(counter).load(Ordering::SeqCst)
    }
}
