//! How the daemon was asked to run.

use std::path::PathBuf;

use bailiff_enforce::Backend;
use bailiff_settings::EnrolmentRule;

/// The options of `bailiff daemon`.
#[derive(Debug, Clone)]
pub struct Options {
    /// A file or a preset. `None` is the host's file, or `safety`.
    pub policy: Option<PathBuf>,
    /// `None` takes the best that the host has.
    pub backend: Option<Backend>,
    /// The settings' file.
    pub config: Option<PathBuf>,
    /// Rules beside those of the settings.
    pub enrol: Vec<EnrolmentRule>,
    /// The size of the kernel's event buffer.
    pub ring_kib: u32,
    /// Kill every session, remove the programs from the kernel and leave.
    pub unload: bool,
    /// Only check the policy and the settings.
    pub check: bool,
    /// Leave after the last session.
    pub transient: bool,
}
