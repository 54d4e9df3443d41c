//! Reads secrets from their sources, and certificates from their files.
//!
//! The core uses it for the host's credentials, and `run` for a user's own. No error quotes a source.

#![forbid(unsafe_code)]
#![allow(missing_docs, reason = "only bailiff's own programs use this crate")]

mod command;
mod file;
mod roots;

pub use command::{COMMAND_TIMEOUT, command_files, run_command};
pub use file::{read_file, read_hosts_file};
pub use roots::{certificates, read_roots, system_roots};
