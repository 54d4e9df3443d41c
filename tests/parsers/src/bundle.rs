//! A bundle of records, as an auditor is given it.

use bailiff_ledger::{Reader, Selection, verify_bundle};
use tempfile::NamedTempFile;

use crate::samples;

/// Verifying comes to an end, and finds no more records than were signed.
pub fn check(input: &[u8]) -> bool {
    let file = NamedTempFile::new().unwrap();
    std::fs::write(file.path(), with_checksums(input)).unwrap();
    let Ok(report) = verify_bundle(file.path(), None, None) else { return false };
    assert!(report.damage.is_some() || report.records <= report.size, "{report:?}");
    report.damage.is_none()
}

/// Mends each tar header's checksum, which would turn away every change to a name or a size.
fn with_checksums(input: &[u8]) -> Vec<u8> {
    let mut tar = input.to_vec();
    for header in tar.chunks_exact_mut(512).filter(|block| block[257..].starts_with(b"ustar")) {
        header[148..156].fill(b' ');
        let sum: u32 = header.iter().copied().map(u32::from).sum();
        header[148..156].copy_from_slice(format!("{sum:07o}\0").as_bytes());
    }
    tar
}

/// Whole and partial bundles of a small ledger, and the stored ones of each format.
pub fn seeds() -> Vec<Vec<u8>> {
    let mut seeds = samples::files("agent/ledger/tests/data");
    seeds.retain(|file| file.get(257..).is_some_and(|rest| rest.starts_with(b"ustar")));
    for ledger in [false, true].map(samples::ledger) {
        for session in [None, Some("b".to_owned())] {
            let (selection, mut tar) = (Selection { session, ..Selection::default() }, Vec::new());
            Reader::open(ledger.path()).unwrap().export_selection(&selection, &mut tar).unwrap();
            seeds.push(tar);
        }
    }
    seeds
}
