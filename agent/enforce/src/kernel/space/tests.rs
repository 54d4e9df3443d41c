use std::cell::{Cell, RefCell};

use super::*;

struct Mock {
    bytes: RefCell<Vec<u8>>,
    written: Cell<usize>,
    waits: Cell<usize>,
}

impl Memory for Mock {
    fn read(&self, offset: usize, length: usize) -> Result<Vec<u8>> {
        Ok(self.bytes.borrow()[offset..offset + length].to_vec())
    }

    fn write(&self, offset: usize, bytes: &[u8]) -> Result<()> {
        self.bytes.borrow_mut()[offset..offset + bytes.len()].copy_from_slice(bytes);
        self.written.set(self.written.get() + bytes.len());
        Ok(())
    }

    fn await_readers(&self) {
        self.waits.set(self.waits.get() + 1);
    }
}

fn arena() -> (Space, Mock) {
    let bytes = RefCell::new(vec![0; ARENA_BYTES]);
    (Space::default(), Mock { bytes, written: Cell::new(0), waits: Cell::new(0) })
}

fn part(length: usize, name: u32) -> (PartId, Vec<u8>) {
    let mut bytes = vec![0; length];
    bytes[..8].copy_from_slice(bytemuck::bytes_of(&[length as u32, name]));
    (Part::id_of(&bytes), bytes)
}

/// Three of these fit.
fn large(name: u32) -> (PartId, Vec<u8>) {
    part(ARENA_BYTES / 4, name)
}

fn store(space: &mut Space, memory: &Mock, parts: &[&(PartId, Vec<u8>)]) -> Result<usize> {
    space.store(parts.iter().map(|(id, bytes)| (*id, &bytes[..])), memory)
}

#[test]
fn a_shared_part_stays_until_its_last_table_goes() {
    let (mut space, memory) = arena();
    let tables = [1, 1, 2].map(|own| store(&mut space, &memory, &[&large(1), &part(99, own)]));
    let [first, same, other] = tables.map(Result::unwrap);
    assert!(first == same && first != other);
    store(&mut space, &memory, &[&large(2), &large(3)]).unwrap();
    for table in [first, same, other] {
        let refusal = store(&mut space, &memory, &[&part(99, 3), &large(4)]).unwrap_err();
        assert!(refusal.to_string().contains("fill 32 MiB"));
        space.release(table);
    }
    store(&mut space, &memory, &[&large(4)]).unwrap();
}

#[test]
fn released_bytes_are_overwritten_only_after_a_wait() {
    let (mut space, memory) = arena();
    let (mut since_wait, mut waits, mut heads) = (Vec::new(), 0, Vec::new());
    for name in 0..12 {
        let head = store(&mut space, &memory, &[&part(1 << 20, name)]).unwrap();
        if std::mem::replace(&mut waits, memory.waits.get()) != waits {
            since_wait.clear();
        }
        let place = memory.read(head, 4).unwrap();
        assert!(!since_wait.contains(&place) && !heads.contains(&head));
        since_wait.push(place);
        heads.push(head);
        space.release(head);
    }
    assert_eq!(waits, 2);
}

#[test]
fn a_thousand_sessions_change_their_policy_again_and_again() {
    let (mut space, memory) = arena();
    let mut tables = vec![0; 1000];
    for round in 0..4 {
        let shared = part((4 << 20) + round as usize * 4096, round);
        for (number, table) in (0..).zip(&mut tables) {
            let own =
                part(9000 + (number * 37 + round * 501) as usize % 5000, round << 16 | number);
            let new = store(&mut space, &memory, &[&shared, &own]).unwrap();
            space.release(std::mem::replace(table, new));
        }
    }
    assert!(memory.waits.get() < 20);
}

#[test]
fn the_next_daemon_finds_what_is_stored() {
    let (mut space, memory) = arena();
    let heads = [1, 2].map(|own| store(&mut space, &memory, &[&large(1), &part(99, own)]).unwrap());
    let (mut next, written) = (Space::default(), memory.written.get());
    [0, heads[0], heads[1]].into_iter().try_for_each(|head| next.claim(head, &memory)).unwrap();
    assert_eq!(store(&mut next, &memory, &[&large(1), &part(99, 2)]).unwrap(), heads[1]);
    assert_eq!(memory.written.get(), written);
    assert!(store(&mut next, &memory, &[&large(2), &large(3), &large(4)]).is_err());
}
