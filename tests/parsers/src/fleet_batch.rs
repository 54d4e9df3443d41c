//! The lines of a batch, from a host that signs whatever it sends.

use std::sync::LazyLock;

use bailiff_ledger::copy::{Original, Parcel, Refusal, Replica, check_replica};
use bailiff_ledger::{Checks, Filter, NoteSigner, Reader, Tree};
use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use tempfile::TempDir;

use crate::samples;

static HOST_KEY: LazyLock<NoteSigner> = LazyLock::new(|| NoteSigner::generate().unwrap());

/// A batch that is refused leaves nothing behind, and one that is taken can be read and verified.
pub fn check(input: &[u8]) -> bool {
    let copy = TempDir::new().unwrap();
    let mut replica = Replica::open(copy.path(), std::slice::from_ref(&HOST_KEY.public)).unwrap();
    let packed = zstd::bulk::compress(input, 1).unwrap();
    let parcel = Parcel::unpack(0, checkpoint(input), Vec::new(), &packed).unwrap();
    match replica.take(&parcel) {
        Ok(taken) if taken.records > 0 => assert_eq!(taken.records, replica.size()),
        Err(Refusal::Failed(error)) => {
            panic!("a host's bytes passed for the collector's fault: {error}")
        }
        _ => {
            assert_eq!(replica.size(), 0);
            return false;
        }
    }
    check_replica(copy.path(), Checks::default()).expect("a report");
    Reader::open(copy.path()).unwrap().query(&Filter::default(), |_| Ok(())).expect("its records");
    true
}

/// Over every line that is a record, so that the collector goes on to store them.
fn checkpoint(lines: &[u8]) -> String {
    let mut tree = Tree::default();
    for line in lines.split(|byte| *byte == b'\n') {
        let leaf = line.strip_prefix(b"kept ").unwrap_or(line);
        if leaf.starts_with(b"{") {
            tree.append(leaf);
        }
    }
    let (origin, root) = (HOST_KEY.public.name(), BASE64.encode(tree.root()));
    HOST_KEY.sign(&format!("{origin}\n{}\n{root}\n", tree.size()))
}

/// The batches of a small ledger, and the same with its start pruned.
pub fn seeds() -> Vec<Vec<u8>> {
    let mut seeds = Vec::new();
    for ledger in [false, true].map(samples::ledger) {
        let packed = Original::new(ledger.path()).parcel(0, 100).unwrap().unwrap();
        let lines = String::from_utf8(zstd::decode_all(&packed.bytes[..]).unwrap()).unwrap();
        let absent = format!("absent 0 0 {}\n", "0".repeat(64));
        let rest = lines.split_inclusive('\n').skip(2).collect::<String>();
        seeds.extend([absent + &rest, lines.replacen("\n{", "\nkept {", 1), lines]);
    }
    samples::bytes(seeds)
}
