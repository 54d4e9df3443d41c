//! A hold on one process that a reused id cannot redirect.

use std::fs::File;
use std::io::Read;
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::fs::MetadataExt;

use nix::fcntl::{AtFlags, OFlag, openat};
use nix::sys::stat::{Mode, fstatat};

use crate::error::{During, Error, Result};
use crate::sys::rights::CAP_SYS_ADMIN;
use crate::{Cgroup, Credentials, View};

/// Its directory in `/proc`, which like a pidfd names that process for ever, and answers nothing
/// once it has been reaped.
#[derive(Debug)]
pub struct Process {
    pid: u32,
    directory: File,
}

/// What the kernel says of a process.
#[derive(Debug, Clone)]
pub struct Status {
    /// Its real, effective, saved and filesystem user ids.
    pub uids: [u32; 4],
    /// Its effective ids and its groups.
    pub credentials: Credentials,
    /// Its parent.
    pub parent: u32,
    /// The number of its threads.
    pub threads: u32,
    /// Running a setuid program gives it nothing.
    pub no_new_privs: bool,
    /// It has `CAP_SYS_ADMIN`.
    pub is_admin: bool,
}

impl Process {
    /// The process that has this id now.
    pub fn open(pid: u32) -> Result<Self> {
        let directory = File::open(format!("/proc/{pid}"));
        Ok(Self { pid, directory: directory.during(format_args!("find process {pid}"))? })
    }

    /// Another hold on the same process.
    pub fn try_clone(&self) -> Result<Self> {
        Ok(Self { pid: self.pid, directory: self.directory.try_clone().during("hold a process")? })
    }

    /// Its id.
    pub fn id(&self) -> u32 {
        self.pid
    }

    pub(crate) fn handle(&self) -> BorrowedFd<'_> {
        self.directory.as_fd()
    }

    fn read(&self, name: &str) -> std::io::Result<String> {
        let (flags, mut bytes) = (OFlag::O_RDONLY | OFlag::O_CLOEXEC, Vec::new());
        File::from(openat(&self.directory, name, flags, Mode::empty())?).read_to_end(&mut bytes)?;
        Ok(String::from_utf8_lossy(&bytes).into_owned())
    }

    /// Fails once it has gone.
    pub fn status(&self) -> Result<Status> {
        let step = format!("read the status of process {}", self.pid);
        let text = self.read("status").during(&step)?;
        parse_status(&text).ok_or_else(|| Error::new(format!("cannot {step}"), "it has ended"))
    }

    /// Whether it is in our own namespace of this kind, such as `user`.
    pub fn shares_namespace(&self, kind: &str) -> bool {
        let own = std::fs::metadata(format!("/proc/self/ns/{kind}")).map(|own| own.ino());
        let theirs = fstatat(&self.directory, &*format!("ns/{kind}"), AtFlags::empty());
        matches!((own, theirs), (Ok(own), Ok(theirs)) if own == theirs.st_ino)
    }

    /// The AppArmor profile or SELinux domain that confines it, if one does.
    pub fn confinement(&self) -> Option<String> {
        let labels = ["attr/current", "attr/apparmor/current"].map(|name| self.read(name));
        let labels = labels.into_iter().flatten();
        let mut labels = labels.map(|label| label.trim_end_matches(['\0', '\n']).to_owned());
        labels.find(|label| is_confining(label))
    }

    /// Runs `work`, which names it by its id, and fails unless the id has meant it all along.
    fn by_id<T>(&self, work: impl FnOnce(u32) -> Result<T>) -> Result<T> {
        let outcome = work(self.pid);
        self.status().and(outcome)
    }

    /// The files as it sees them, with no more rights than its user has.
    pub fn view(&self) -> Result<View> {
        Ok(self.by_id(View::of_process)?.as_user(self.status()?.credentials))
    }

    /// Its cgroup.
    pub fn cgroup(&self) -> Result<Cgroup> {
        self.by_id(Cgroup::of_process)
    }

    /// The kernel moves processes by id only. If this one's has passed to another meanwhile, that
    /// one is taken out again.
    pub fn move_to(&self, cgroup: &Cgroup) -> Result<()> {
        self.status()?;
        self.by_id(|pid| cgroup.add(pid)).inspect_err(|_| {
            if cgroup.processes().contains(&self.pid) {
                let _ = cgroup.line().skip(1).find(|above| above.add(self.pid).is_ok());
            }
        })
    }
}

fn is_confining(label: &str) -> bool {
    const FREE_DOMAINS: [&str; 4] =
        ["unconfined_t", "unconfined_service_t", "kernel_t", "initrc_t"];
    // Smack's floor, SELinux without a policy, and AppArmor's ways of saying none.
    let is_free = matches!(label, "" | "_" | "kernel" | "unconfined")
        || label.ends_with(" (unconfined)")
        || label.ends_with(" (complain)")
        || label.split(':').nth(2).is_some_and(|domain| FREE_DOMAINS.contains(&domain));
    !is_free
}

/// The process chooses its own name, but the kernel escapes a newline in it.
fn parse_status(text: &str) -> Option<Status> {
    let field = |name: &str| {
        text.split('\n').find_map(|line| line.strip_prefix(name)?.strip_prefix(':')).map(str::trim)
    };
    let numbers = |name| -> Option<Vec<u32>> {
        field(name)?.split_whitespace().map(|n| n.parse().ok()).collect()
    };
    let (uids, gids) = (numbers("Uid")?, numbers("Gid")?);
    field("State").filter(|state| !state.starts_with(['Z', 'X']))?;
    Some(Status {
        credentials: Credentials {
            uid: *uids.get(1)?,
            gid: *gids.get(1)?,
            groups: numbers("Groups")?,
        },
        uids: uids.try_into().ok()?,
        parent: field("PPid")?.parse().ok()?,
        threads: field("Threads")?.parse().ok()?,
        no_new_privs: field("NoNewPrivs")? == "1",
        is_admin: u64::from_str_radix(field("CapEff")?, 16).ok()? & CAP_SYS_ADMIN != 0,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_hold_ends_with_its_process() {
        let mut child = std::process::Command::new("sleep").arg("60").spawn().unwrap();
        let process = Process::open(child.id()).unwrap();
        let status = process.status().unwrap();
        assert_eq!((status.parent, status.threads), (std::process::id(), 1));
        assert!(process.shares_namespace("user"));
        child.kill().unwrap();
        child.wait().unwrap();
        assert!(process.status().is_err() && !process.shares_namespace("user"));
    }

    #[test]
    fn labels_that_confine() {
        for label in
            ["unconfined", "chrome (unconfined)", "unconfined_u:unconfined_r:unconfined_t:s0"]
        {
            assert!(!is_confining(label), "{label}");
        }
        for label in
            ["snap.code.code (enforce)", "system_u:system_r:httpd_t:s0", "unconfined (enforce)"]
        {
            assert!(is_confining(label), "{label}");
        }
    }
}
