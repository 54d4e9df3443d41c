//! A file that is open or mapped for writing can change with no event.

use std::collections::HashSet;
use std::io::ErrorKind;
use std::os::fd::AsFd;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use bailiff_changes::state::State;
use bailiff_changes::tree;
use bailiff_enforce::{Cgroup, Owners};

pub struct Writers {
    kernel: Owners,
    cgroup: Cgroup,
    /// The inodes that the session's processes hold, once asked in a round. `None` within if one does not say.
    held: Option<Option<HashSet<u64>>>,
}

impl Writers {
    pub fn new(kernel: Owners, cgroup: Cgroup) -> Self {
        Self { kernel, cgroup, held: None }
    }

    pub fn forget(&mut self) {
        self.held = None;
    }

    /// Whether any process at all may write it.
    pub fn has_any(&self, path: &Path, state: &State) -> bool {
        let is_file = state.node().is_some_and(|node| node.content().is_some());
        is_file && tree::hold(path).is_ok_and(|file| self.kernel.has_writers(file.as_fd()))
    }

    /// Whether one of the session's may. What the user's own server writes is not the session's doing.
    pub fn has_own(&mut self, path: &Path, state: &State) -> bool {
        let Some(identity) = state.identity().filter(|_| self.has_any(path, state)) else {
            return false;
        };
        let held = self.held.get_or_insert_with(|| held_by(&self.cgroup));
        held.as_ref().is_none_or(|held| held.contains(&identity.inode))
    }
}

fn held_by(cgroup: &Cgroup) -> Option<HashSet<u64>> {
    let mut held = HashSet::new();
    for pid in cgroup.processes() {
        let maps = match std::fs::read(format!("/proc/{pid}/maps")) {
            Err(error) if error.kind() == ErrorKind::PermissionDenied => return None,
            maps => maps.unwrap_or_default(),
        };
        let inode = |line: &str| line.split_whitespace().nth(4)?.parse::<u64>().ok();
        held.extend(String::from_utf8_lossy(&maps).lines().filter_map(inode));
        let descriptors =
            std::fs::read_dir(format!("/proc/{pid}/fd")).into_iter().flatten().flatten();
        held.extend(
            descriptors.filter_map(|entry| entry.path().metadata().ok()).map(|file| file.ino()),
        );
    }
    Some(held)
}
