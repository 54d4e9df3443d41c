//! Replaces a file in one step.

pub use bailiff_ledger::file::{replace, replace_unsynced};
