//! Limits on a session's memory, processes and processor time, by cgroup v2.
//!
//! A session may write to its own cgroup, so its limits are on one above that, which it may not.

use std::fs;
use std::io::{ErrorKind, Write};
use std::path::Path;

use bailiff_policy::Resources;

use crate::Process;
use crate::cgroup::Cgroup;
use crate::error::Result;

const CPU_PERIOD_US: u64 = 100_000;
const HOLDER_SUFFIX: &str = "-limits";

/// One limit: its key in a policy, its controller, and its value in the controller's unit.
struct Limit {
    key: &'static str,
    controller: &'static str,
    value: Option<u64>,
}

fn limits(resources: &Resources) -> [Limit; 3] {
    let quota = resources.cpu.map(|share| (share * CPU_PERIOD_US as f64).round() as u64);
    [
        Limit { key: "memory", controller: "memory", value: resources.memory },
        Limit { key: "processes", controller: "pids", value: resources.processes },
        Limit { key: "cpu", controller: "cpu", value: quota },
    ]
}

fn read(directory: &Path, file: &str) -> String {
    fs::read_to_string(directory.join(file)).unwrap_or_default()
}

fn lists(directory: &Path, file: &str, controller: &str) -> bool {
    read(directory, file).split_whitespace().any(|listed| listed == controller)
}

impl Limit {
    fn in_force(&self, directory: &Path) -> Option<u64> {
        let text = read(directory, &format!("{}.max", self.controller));
        let mut numbers = text.split_whitespace().map(str::parse::<u64>);
        match (numbers.next()?.ok()?, numbers.next()) {
            (quota, Some(period)) => (quota * CPU_PERIOD_US).checked_div(period.ok()?),
            (value, None) => Some(value),
        }
    }

    fn write(&self, directory: &Path, value: Option<u64>) -> std::io::Result<()> {
        let mut text = value.map_or("max".to_owned(), |value| value.to_string());
        if self.controller == "cpu" {
            text += &format!(" {CPU_PERIOD_US}");
        }
        let write = |file: &str, text: &str| {
            let mut file = fs::File::options().write(true).open(directory.join(file))?;
            file.write_all(text.as_bytes())
        };
        if self.controller == "memory" {
            // A kernel without swap accounting has no such file.
            let _ = write("memory.swap.max", if value.is_some() { "0" } else { "max" });
        }
        write(&format!("{}.max", self.controller), &text)
    }

    /// Gives a warning if there is a limit and it could not be set.
    fn set(&self, holder: Option<&Cgroup>, value: Option<u64>) -> Option<String> {
        let written =
            holder.map_or(Err(ErrorKind::NotFound.into()), |h| self.write(h.path(), value));
        Some(match written.err().filter(|_| value.is_some())? {
            error if error.kind() == ErrorKind::NotFound => self.warning(format_args!(
                "the session started without the `{}` controller",
                self.controller
            )),
            error => self.warning(error),
        })
    }

    fn warning(&self, cause: impl std::fmt::Display) -> String {
        format!("the limit on `{}` is NOT enforced: {cause}", self.key)
    }

    fn missing(&self) -> String {
        let controller = self.controller;
        self.warning(format_args!("cgroup v2 has no `{controller}` controller on this host"))
    }
}

impl Cgroup {
    pub(crate) fn line(&self) -> impl Iterator<Item = Self> + use<> {
        std::iter::successors(Some(self.clone()), Self::parent)
    }

    fn offers(&self, limit: &Limit) -> bool {
        self.line()
            .last()
            .is_some_and(|top| lists(top.path(), "cgroup.controllers", limit.controller))
    }

    /// A warning for each of the limits that this host cannot enforce.
    pub fn unenforceable(resources: &Resources) -> Vec<String> {
        let own = std::cell::LazyCell::new(|| Self::of_process(std::process::id()).ok());
        let wanted = limits(resources).into_iter().filter(|limit| limit.value.is_some());
        let lacking = wanted.filter(|limit| !own.as_ref().is_some_and(|own| own.offers(limit)));
        lacking.map(|limit| limit.missing()).collect()
    }

    /// Whether this host has a controller for any of the limits.
    pub fn can_enforce_any(resources: &Resources) -> bool {
        let set = limits(resources).iter().filter(|limit| limit.value.is_some()).count();
        Self::unenforceable(resources).len() < set
    }

    /// Moves `process` one step down, so that this cgroup can hand controllers down, if it is the
    /// only one and systemd has left the cgroup's inside to its unit. True if it did.
    pub fn vacate_if_delegated(&self, process: &Process) -> Result<bool> {
        let is_delegated = [c"trusted.delegate", c"user.delegate"]
            .iter()
            .any(|name| crate::sys::process::has_attribute(self.path(), name));
        if !is_delegated || read(self.path(), "cgroup.procs").trim() != process.id().to_string() {
            return Ok(false);
        }
        process.move_to(&self.create(&format!("bailiff-run-{}", process.id()))?).map(|()| true)
    }

    /// Makes a cgroup with limits, as near below this one as the kernel allows: a cgroup that holds
    /// processes cannot hand controllers down. It keeps the limits of the cgroups that it is moved
    /// out of. Gives a warning for each limit that is not enforced.
    pub fn create_limited(&self, name: &str, resources: &Resources) -> Result<(Self, Vec<String>)> {
        self.create_among(self.line(), name, resources)
    }

    /// As [`Cgroup::create_limited`], but always below this one: a limit that a user asks for must
    /// not be a way out of their unit.
    pub fn create_within(&self, name: &str, resources: &Resources) -> Result<(Self, Vec<String>)> {
        self.create_among(self.line().take(1), name, resources)
    }

    fn create_among(
        &self,
        mut homes: impl Iterator<Item = Self>,
        name: &str,
        resources: &Resources,
    ) -> Result<(Self, Vec<String>)> {
        let all = limits(resources);
        let wanted: Vec<_> = all.iter().filter(|l| l.value.is_some() && self.offers(l)).collect();
        let mut warnings = Self::unenforceable(resources);
        if wanted.is_empty() {
            return Ok((self.create(name)?, warnings));
        }
        let hands_down = |cgroup: &Self| {
            let directory = cgroup.path();
            let is_root = !directory.join("cgroup.type").exists();
            let enable = |limit: &&Limit| {
                let file = directory.join("cgroup.subtree_control");
                fs::write(file, format!("+{}", limit.controller)).is_ok()
            };
            (is_root || read(directory, "cgroup.procs").is_empty())
                && wanted.iter().all(|l| lists(directory, "cgroup.controllers", l.controller))
                && wanted.iter().all(enable)
        };
        let home = homes.find(hands_down).unwrap_or_else(|| self.clone());
        let holder = home.create(&format!("{name}{HOLDER_SUFFIX}"))?;
        for limit in all.iter().filter(|limit| self.offers(limit)) {
            let left = self.line().take_while(|cgroup| *cgroup != home);
            let value =
                left.filter_map(|cgroup| limit.in_force(cgroup.path())).chain(limit.value).min();
            warnings.extend(value.and_then(|_| limit.set(Some(&holder), value)));
        }
        let made = holder.create(name).inspect_err(|_| drop(holder.remove()))?;
        Ok((made, warnings))
    }

    /// The cgroup that was made to hold this one's limits.
    pub(crate) fn holder(&self) -> Option<Self> {
        let name = format!("{}{HOLDER_SUFFIX}", self.path().file_name()?.to_str()?);
        self.parent().filter(|parent| parent.path().ends_with(name))
    }

    /// Changes the limits that differ between two policies, and warns of those that it cannot.
    pub fn relimit(&self, before: &Resources, after: &Resources) -> Vec<String> {
        let pairs = limits(before).into_iter().zip(limits(after));
        let changed = pairs.filter(|(before, after)| before.value != after.value);
        changed.filter_map(|(_, limit)| limit.set(self.holder().as_ref(), limit.value)).collect()
    }
}
