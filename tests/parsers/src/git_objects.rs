//! A repository's pack.
//!
//! The input is the entries, uncompressed: each is a byte for the length of its header, one for that
//! of its content, and then both. The entry with the number `n` has the id of twenty bytes `n`.

use std::fs;

use bailiff_git::Commit;
use miniz_oxide::deflate::compress_to_vec_zlib;
use tempfile::TempDir;

const MAX_ENTRIES: usize = 16;

/// Reading a committed file comes to an end, with no more than the limit on an object.
pub fn check(input: &[u8]) -> bool {
    let top = TempDir::new().unwrap();
    let packs = top.path().join(".git/objects/pack");
    let (index, pack) = packed(input);
    fs::create_dir_all(&packs).unwrap();
    fs::write(packs.join("a.idx"), index).unwrap();
    fs::write(packs.join("a.pack"), pack).unwrap();
    fs::write(top.path().join(".git/HEAD"), hex::encode([0; 20])).unwrap();
    let content =
        Commit::checked_out(top.path()).and_then(|mut it| it.content(&top.path().join("a")));
    content.inspect(|content| assert!(content.len() <= 16 << 20)).is_some()
}

fn next_entry<'a>(input: &mut &'a [u8]) -> Option<[&'a [u8]; 2]> {
    let lengths = input.split_off(..2)?;
    Some([input.split_off(..lengths[0].into())?, input.split_off(..lengths[1].into())?])
}

/// The index and the pack. What is left of the input is laid over the end of the index.
fn packed(mut input: &[u8]) -> (Vec<u8>, Vec<u8>) {
    let (mut pack, mut offsets) = (b"PACK".to_vec(), Vec::new());
    for [header, content] in std::iter::from_fn(|| next_entry(&mut input)).take(MAX_ENTRIES) {
        offsets.push(pack.len() as u32);
        pack.extend([header, &compress_to_vec_zlib(content, 0)].concat());
    }
    let (mut index, count) = (b"\xfftOc\0\0\0\x02".to_vec(), offsets.len());
    index.extend((1..=256).flat_map(|firsts| (firsts.min(count) as u32).to_be_bytes()));
    index.extend((0..count).flat_map(|number| [number as u8; 20]));
    index.extend(vec![0; 4 * count]);
    index.extend(offsets.into_iter().flat_map(u32::to_be_bytes));
    index.iter_mut().rev().zip(input).for_each(|(byte, other)| *byte ^= other);
    (index, pack)
}

/// A commit of one file, which is stored whole, or as either kind of delta.
pub fn seeds() -> Vec<Vec<u8>> {
    let entry = |kind: u8, base: &[u8], content: &[u8]| {
        let length = content.len() as u8;
        let header = [&[0x80 | kind << 4 | length & 15, length >> 4], base].concat();
        [&[header.len() as u8, length], &header[..], content].concat()
    };
    let commit = entry(1, &[], format!("tree {}\n", hex::encode([1; 20])).as_bytes());
    let tree = entry(2, &[], &[&b"100644 a\0"[..], &[3; 20]].concat());
    let (blob, delta) = (entry(3, &[], b"hello"), b"\x05\x04\x91\x01\x03\x01!");
    let distance = 2 + compress_to_vec_zlib(b"hello", 0).len() as u8;
    let files = [blob.clone(), entry(6, &[distance], delta), entry(7, &[2; 20], delta)];
    files.iter().map(|file| [&commit[..], &tree, &blob, file].concat()).collect()
}
