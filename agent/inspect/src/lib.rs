//! What is in a call: the credentials that it carries, and what it is for. Pure: no I/O, no model.
#![forbid(unsafe_code)]

mod intent;
mod secrets;

pub use intent::{Call, Classification, Evidence, Intent, classify};
pub use secrets::{Error, Finding, Scanner, pattern_names, redact, redact_arguments, redact_json};
