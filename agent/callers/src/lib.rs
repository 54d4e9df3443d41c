//! Who is calling the daemon, as the kernel says; how far their word is taken; and their share of it.

#![forbid(unsafe_code)]
#![allow(missing_docs, reason = "only bailiff's own programs use this crate")]

pub mod caller;
pub mod claims;
pub mod peer;
pub mod shares;
