//! A session's cgroup.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use crate::error::{During, Error, Result};
use crate::view::mounts;

const FREEZE_LIMIT: Duration = Duration::from_secs(5);

/// A directory of the cgroup v2 hierarchy.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Cgroup(PathBuf);

impl Cgroup {
    /// The cgroup that process `pid` is in.
    pub fn of_process(pid: u32) -> Result<Self> {
        let listing = fs::read_to_string(format!("/proc/{pid}/cgroup"));
        let listing = listing.during(format_args!("read the cgroup of process {pid}"))?;
        let mounts = mounts::read(Path::new("/proc/self/mountinfo"))?;
        let directory = |path: &str| {
            let mut hierarchies = mounts.iter().rev().filter(|mount| mount.kind == "cgroup2");
            hierarchies.find_map(|mount| {
                let directory = mount.point.join(Path::new(path).strip_prefix(&mount.root).ok()?);
                directory.join("cgroup.controllers").exists().then_some(directory)
            })
        };
        listing
            .lines()
            .find_map(|line| line.strip_prefix("0::"))
            .and_then(directory)
            .map(Self)
            .ok_or_else(|| {
                let fix = "mount it: mount -t cgroup2 none /sys/fs/cgroup/unified";
                Error::new("cgroup v2 is not mounted, and v1 alone cannot hold a session", fix)
            })
    }

    /// Every cgroup whose name starts with `prefix`, with the rest of that name.
    pub fn with_prefix(prefix: &str) -> Result<Vec<(String, Self)>> {
        let own = Self::of_process(std::process::id())?;
        let top = std::iter::successors(own.parent(), Self::parent).last().unwrap_or(own);
        let named = |path: PathBuf| {
            Some((path.file_name()?.to_str()?.strip_prefix(prefix)?.to_owned(), Self(path)))
        };
        Ok(top.tree().into_iter().filter_map(named).collect())
    }

    /// Makes a cgroup below this one, so that the limits on this one still apply.
    pub fn create(&self, name: &str) -> Result<Self> {
        let path = self.0.join(name);
        fs::create_dir(&path).during(format_args!("create the cgroup {}", path.display()))?;
        Ok(Self(path))
    }

    /// The cgroup above it.
    pub(crate) fn parent(&self) -> Option<Self> {
        let parent = self.0.parent().filter(|parent| parent.join("cgroup.controllers").exists());
        parent.map(|parent| Self(parent.to_owned()))
    }

    /// Its directory.
    pub fn path(&self) -> &Path {
        &self.0
    }

    pub(crate) fn id(&self) -> Result<u64> {
        Ok(fs::metadata(&self.0).during(format_args!("find {}", self.0.display()))?.ino())
    }

    fn write(&self, file: &str, value: &str) -> Result<()> {
        fs::write(self.0.join(file), value)
            .during(format_args!("write {}/{file}", self.0.display()))
    }

    fn reports(&self, state: &str) -> bool {
        let events = fs::read_to_string(self.0.join("cgroup.events"));
        events.is_ok_and(|events| events.lines().any(|line| line == state))
    }

    /// Whether any process is in it or below it.
    pub fn is_populated(&self) -> bool {
        self.reports("populated 1")
    }

    /// Whether all its processes are stopped.
    pub fn is_frozen(&self) -> bool {
        self.reports("frozen 1")
    }

    /// Moves a process in.
    pub fn add(&self, pid: u32) -> Result<()> {
        self.write("cgroup.procs", &pid.to_string())
    }

    /// Stops its processes, or lets them go on. Stopping takes effect a little later.
    pub fn set_frozen(&self, frozen: bool) -> Result<()> {
        self.write("cgroup.freeze", if frozen { "1" } else { "0" })
    }

    /// Waits a few seconds at most for a freeze to take effect, and says whether it did.
    pub fn await_frozen(&self) -> bool {
        let started = Instant::now();
        while !self.is_frozen() && started.elapsed() < FREEZE_LIMIT {
            std::thread::sleep(Duration::from_millis(1));
        }
        self.is_frozen()
    }

    /// Kills every process at once; none can fork its way out.
    pub fn kill(&self) -> Result<()> {
        self.write("cgroup.kill", "1")
    }

    /// The processes in it and below it.
    pub fn processes(&self) -> Vec<u32> {
        let list = |directory: PathBuf| fs::read_to_string(directory.join("cgroup.procs")).ok();
        let lists: Vec<_> = self.tree().into_iter().filter_map(list).collect();
        lists.iter().flat_map(|list| list.lines()).filter_map(|pid| pid.parse().ok()).collect()
    }

    /// Removes it, and the cgroups that the session made below it.
    pub fn remove(&self) -> Result<()> {
        for directory in self.tree().iter().rev().filter(|directory| directory.exists()) {
            fs::remove_dir(directory).during(format_args!("remove {}", directory.display()))?;
        }
        self.holder().map_or(Ok(()), |holder| holder.remove())
    }

    /// Kills what is in it and removes it, without waiting for either.
    pub fn discard(self) {
        let end = move || {
            let started = Instant::now();
            while self.remove().is_err() && self.kill().is_ok() && started.elapsed() < FREEZE_LIMIT
            {
                std::thread::sleep(Duration::from_millis(1));
            }
        };
        let _ = std::thread::Builder::new().spawn(end);
    }

    /// Parents come before their children.
    fn tree(&self) -> Vec<PathBuf> {
        let mut tree = vec![self.0.clone()];
        let mut next = 0;
        while let Some(directory) = tree.get(next) {
            let entries = fs::read_dir(directory).into_iter().flatten().flatten();
            let below: Vec<_> =
                entries.filter(|e| e.file_type().is_ok_and(|t| t.is_dir())).collect();
            tree.extend(below.iter().map(fs::DirEntry::path));
            next += 1;
        }
        tree
    }
}
