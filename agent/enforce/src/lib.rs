//! Holds a session to its compiled policy in the kernel.
//!
//! The daemon owns a [`Kernel`]. `bailiff run` enters a session with [`launch`]. On the `seccomp`
//! back end a [`broker`] process then makes the session's file calls for it; on `lsm` no user-space
//! code takes part in a decision. All `unsafe` code is in the `sys` module.

#[cfg(not(all(target_os = "linux", target_arch = "x86_64")))]
compile_error!("bailiff supports Linux on x86-64 only");

mod abi;
pub mod broker;
mod cgroup;
mod control;
mod error;
mod event;
mod host;
mod kernel;
mod launch;
mod limits;
mod process;
mod scope;
mod sockets;
#[allow(
    unsafe_code,
    reason = "the system calls that no crate wraps; each block says why it is sound"
)]
mod sys;
mod view;

pub use cgroup::Cgroup;
pub use error::Error;
pub use event::{Effect, Event, Guard, Question, Report, Ruling};
pub use host::{Check, check_host, probe_lsm};
pub use kernel::{
    Enrolment, Holder, Kernel, Member, Options, Owners, Redirect, Route, SessionSpec, Start,
};
pub use launch::{Admission, Credentials, Ticket, launch, launch_by_id, launch_with_lifeline};
pub use process::{Process, Status};
pub use scope::{Scope, has_systemd};
pub use sockets::{Socket, find_socket};
pub use sys::memory::{release_code, release_memory};
pub use sys::process::{block_signals_except, detach, refuse_descriptors};
pub use view::{OwnPolicy, Survey, View};

/// How many enrolment rules the kernel has room for.
pub const MAX_ENROLMENTS: usize = abi::MAX_ENROLMENTS;
/// The longest name of a unit in such a rule.
pub const MAX_UNIT_BYTES: usize = abi::UNIT_NAME - 2;

/// How file calls are held to the policy.
#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Backend {
    /// BPF LSM hooks decide in the kernel.
    Lsm,
    /// A broker receives each call through seccomp and makes it if it is allowed.
    Seccomp,
}

impl std::fmt::Display for Backend {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(if *self == Self::Lsm { "lsm" } else { "seccomp" })
    }
}
