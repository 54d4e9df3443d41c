//! Keeps a confined process running, and matches answers to the requests on its channel.
//!
//! `bailiff-confine` starts such a process once. This is for one that lasts, and that has many
//! requests under way in both directions.

#![forbid(unsafe_code)]

mod line;
mod restart;

pub use line::{Closed, Line, Outgoing};
pub use restart::{Health, keep_running};

/// A poisoned lock still guards whole values here.
fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}
