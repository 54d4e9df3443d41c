//! Which places in the arena hold a table or a part of one, and where the next one goes.
//!
//! After the counters come the heads (`struct table`), and then the parts. Small parts fill their
//! room from below and large ones from above, so that a thousand sessions leave a policy a gap.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

use bailiff_policy::table::{Part, PartId};

use crate::abi::{self, ARENA_BYTES};
use crate::error::{Error, Result};

/// The first page holds the counters.
pub const PAGE: usize = 4096;
const HEADS: Range<usize> = PAGE..512 << 10;
const PARTS: Range<usize> = HEADS.end..ARENA_BYTES;
const ALIGNMENT: usize = 32;
const LARGE: usize = 64 << 10;
/// So much may lie unused before it is worth a wait.
const MAX_UNUSED: usize = 4 << 20;

/// The bytes that a [`Space`] keeps the books of.
pub trait Memory {
    fn read(&self, offset: usize, length: usize) -> Result<Vec<u8>>;
    fn write(&self, offset: usize, bytes: &[u8]) -> Result<()>;
    /// Returns once every decision that is under way has ended.
    fn await_readers(&self);
}

/// A copy can try a series of changes, and finds what the original will.
#[derive(Debug, Clone, Default)]
pub struct Space {
    blocks: BTreeMap<usize, Block>,
    offsets: HashMap<PartId, usize>,
    /// A head's offset names its table in events, grants and passes, so they are reused in turn.
    next_head: usize,
    unused_bytes: usize,
}

#[derive(Debug, Clone)]
struct Block {
    id: PartId,
    bytes: usize,
    /// With none it stays as it is for now, since a decision may still be reading it.
    users: usize,
    /// For a head, the parts that it is a user of.
    parts: Vec<usize>,
}

impl Space {
    /// Gives the offset of a table with these parts, and stores those that are not there yet.
    pub fn store<'a>(
        &mut self,
        parts: impl Iterator<Item = (PartId, &'a [u8])>,
        memory: &impl Memory,
    ) -> Result<usize> {
        let mut taken = Vec::new();
        let store = || {
            let mut head = [0; size_of::<abi::Table>() / size_of::<u32>()];
            for ((id, bytes), field) in parts.zip(&mut head) {
                *field = *taken.push_mut(self.take(id, bytes, PARTS, memory)?) as u32;
            }
            let head = bytemuck::bytes_of(&head);
            self.take(Part::id_of(head), head, HEADS, memory)
        };
        let head = { store }();
        match head.as_ref().ok().and_then(|head| self.blocks.get_mut(head)) {
            Some(head) if head.users == 1 => head.parts = taken,
            _ => taken.into_iter().for_each(|part| self.release(part)),
        }
        head
    }

    /// Notes a table that an earlier daemon stored, so that later ones share its parts.
    pub fn claim(&mut self, head: usize, memory: &impl Memory) -> Result<()> {
        // A session that was being entered has none.
        if !HEADS.contains(&head) || self.share(head) {
            return Ok(());
        }
        let bytes = memory.read(head, size_of::<abi::Table>())?;
        let number = |bytes: &[u8]| bytemuck::pod_read_unaligned::<u32>(bytes) as usize;
        let parts = bytes.chunks(size_of::<u32>()).map(number);
        let parts: Vec<_> = parts.filter(|part| PARTS.contains(part)).collect();
        for &part in &parts {
            if !self.share(part) {
                let length = number(&memory.read(part, size_of::<u32>())?);
                let bytes = memory.read(part, length.min(PARTS.end - part))?;
                self.add(part, Part::id_of(&bytes), bytes.len());
            }
        }
        self.add(head, Part::id_of(&bytes), bytes.len()).parts = parts;
        self.next_head = self.next_head.max(head);
        Ok(())
    }

    pub fn release(&mut self, offset: usize) {
        let Some(block) = self.blocks.get_mut(&offset).filter(|block| block.users > 0) else {
            return;
        };
        block.users -= 1;
        if block.users == 0 {
            self.unused_bytes += block.bytes;
            if HEADS.contains(&offset) {
                self.offsets.remove(&block.id);
            }
            std::mem::take(&mut block.parts).into_iter().for_each(|part| self.release(part));
        }
    }

    /// Adds a user to the block at `offset`, if there is one.
    fn share(&mut self, offset: usize) -> bool {
        let Some(block) = self.blocks.get_mut(&offset) else { return false };
        self.unused_bytes -= if block.users == 0 { block.bytes } else { 0 };
        block.users += 1;
        true
    }

    fn add(&mut self, offset: usize, id: PartId, bytes: usize) -> &mut Block {
        self.offsets.insert(id, offset);
        let bytes = bytes.next_multiple_of(ALIGNMENT);
        self.blocks.entry(offset).or_insert(Block { id, bytes, users: 1, parts: Vec::new() })
    }

    fn take(
        &mut self,
        id: PartId,
        bytes: &[u8],
        room: Range<usize>,
        memory: &impl Memory,
    ) -> Result<usize> {
        if let Some(offset) = self.offsets.get(&id).copied().filter(|offset| self.share(*offset)) {
            return Ok(offset);
        }
        let length = bytes.len().next_multiple_of(ALIGNMENT);
        let mut found = self.gap(&room, length);
        if self.unused_bytes > if found.is_some() { MAX_UNUSED } else { 0 } {
            memory.await_readers();
            self.blocks.retain(|_, block| block.users > 0);
            self.offsets.retain(|_, offset| self.blocks.contains_key(offset));
            self.unused_bytes = 0;
            found = self.gap(&room, length);
        }
        let offset = found.ok_or_else(|| {
            let most = ARENA_BYTES >> 20;
            let cause = format!("the sessions' policies fill {most} MiB; end a session");
            Error::new("cannot load the policy", cause)
        })?;
        memory.write(offset, bytes)?;
        self.add(offset, id, length);
        if room == HEADS {
            self.next_head = offset + length;
        }
        Ok(offset)
    }

    fn gap(&self, room: &Range<usize>, length: usize) -> Option<usize> {
        let used = self.blocks.range(room.clone()).map(|(offset, block)| (*offset, block.bytes));
        let mut end = room.start;
        let gaps = used.chain([(room.end, 0)]);
        let gaps = gaps.map(|(offset, bytes)| std::mem::replace(&mut end, offset + bytes)..offset);
        let mut gaps = gaps.filter(|gap| gap.len() >= length).peekable();
        let lowest = gaps.peek()?.start;
        if *room == HEADS {
            let ahead = gaps.find(|gap| gap.end >= self.next_head + length);
            return Some(ahead.map_or(lowest, |gap| gap.start.max(self.next_head)));
        }
        if length < LARGE { Some(lowest) } else { Some(gaps.last()?.end - length) }
    }
}

#[cfg(test)]
mod tests;
