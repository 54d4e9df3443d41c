//! What must hold of each of bailiff's parsers on any input.
//!
//! Each module has a `check`, which panics if something does not hold and otherwise says whether the
//! input was accepted, and the `seeds` that a fuzzer starts from. `tests/fuzz` runs the checks under
//! libFuzzer, and this crate's own test replays the inputs in `failed/`.
#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic, reason = "a panic is a finding")]

pub mod bundle;
pub mod fleet_batch;
pub mod fleet_note;
pub mod frame;
pub mod git_objects;
pub mod git_settings;
pub mod glob;
pub mod hook_payload;
pub mod mask;
pub mod message;
pub mod own_layer;
pub mod policy;
pub mod request_target;
mod samples;
pub mod secrets;
pub mod shell;

/// Panics on a fault. True if the parser accepted the input.
pub type Check = fn(&[u8]) -> bool;

macro_rules! checks {
    ($($name:ident),*) => {
        /// Each check, as `cargo fuzz` and the directories in `failed/` call it.
        pub const CHECKS: &[(&str, Check)] = &[$((stringify!($name), $name::check)),*];
    };
}

checks! {
    bundle, fleet_batch, fleet_note, frame, git_objects, git_settings, glob, hook_payload, mask,
    message, own_layer, policy, request_target, secrets, shell
}

/// If `WRITE_SEEDS` names a directory, puts the seeds there and ends the process.
pub fn write_seeds_if_asked(seeds: fn() -> Vec<Vec<u8>>, check: Check) {
    let Some(directory) = std::env::var_os("WRITE_SEEDS") else { return };
    let seeds = seeds();
    for (number, seed) in seeds.iter().enumerate() {
        let file = std::path::Path::new(&directory).join(format!("seed-{number}"));
        std::fs::write(file, seed).unwrap();
    }
    // Otherwise the fuzzer would test nothing but the parser's first refusal.
    assert!(seeds.iter().any(|seed| check(seed)), "no seed is accepted");
    std::process::exit(0);
}
