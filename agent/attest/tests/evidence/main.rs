//! Offline checks of the stored samples, which a simulator made. They must hold in every release.
#![allow(clippy::unwrap_used, clippy::panic, reason = "helpers of tests")]

mod files;
mod trail;

use std::path::PathBuf;

use bailiff_attest::{Attestation, Document, Identity, Roots, read_certificates};

fn path(name: &str) -> PathBuf {
    [env!("CARGO_MANIFEST_DIR"), "tests/data/format-1", name].iter().collect()
}

fn sample(name: &str) -> Vec<u8> {
    std::fs::read(path(name)).unwrap()
}

fn identity(name: &str) -> Identity {
    let Ok(Document::Identity(identity)) = Document::parse(&sample(name)) else { panic!("{name}") };
    *identity
}

fn attestation(file: &[u8]) -> Option<Attestation> {
    match Document::parse(file) {
        Ok(Document::Attestation(attestation)) => Some(*attestation),
        _ => None,
    }
}

fn roots() -> Roots {
    Roots::new(&read_certificates(&sample("roots.pem")).unwrap()).unwrap()
}
