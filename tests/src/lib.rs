//! The conformance suite: one list of cases, run against each back end. `tests/README.md` says how.

pub mod cases;
pub mod harness;
