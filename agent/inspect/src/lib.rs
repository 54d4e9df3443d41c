//! What is in a call or a file: the credentials that it carries, and what a call is for. Pure: no
//! I/O, no model.
#![forbid(unsafe_code)]

mod intent;
mod mask;
mod secrets;

pub use intent::{Call, Classification, Evidence, Intent, classify};
pub use mask::{MAX_MASKED_BYTES, mask};
pub use secrets::{
    Error, Finding, PLACEHOLDER, Scanner, mask_variable, pattern_names, redact, redact_arguments,
    redact_json,
};
