//! What a denial offers to open, and the allowances that people have made of such offers.
//!
//! Nothing here reads a clock or a file.
#![forbid(unsafe_code)]
#![allow(missing_docs, reason = "only bailiff's own programs use this crate")]

mod advice;
mod allowances;
mod offer;

pub use advice::Advice;
pub use allowances::Allowances;
pub use offer::{Allowed, Offer, holding, parse_id, workspace_of};
