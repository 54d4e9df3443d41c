//! Credentials that a session uses and never holds.

mod clients;
pub mod server;

use crate::harness::Case;

pub fn cases() -> Vec<Case> {
    [clients::cases()].into_iter().flatten().collect()
}
