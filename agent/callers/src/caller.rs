//! The `run` of a plain user, as the kernel describes it.

use std::path::PathBuf;

use anyhow::{Result, bail, ensure};
use bailiff_enforce::{Backend, Kernel, Process, Status};
use nix::unistd::{Group, Uid, User};

use crate::peer::Peer;
use crate::shares::{self, Lane};

pub struct Caller {
    pub process: Process,
    pub status: Status,
}

pub struct Account {
    pub name: String,
    pub home: PathBuf,
}

/// The user database may be on the network.
pub async fn account(uid: u32) -> Result<Account> {
    let user = shares::work(uid, Lane::Query, move || User::from_uid(Uid::from_raw(uid))).await?;
    let unknown = || Account { name: uid.to_string(), home: "/nonexistent".into() };
    Ok(user?.map_or_else(unknown, |user| Account { name: user.name, home: user.dir }))
}

impl Caller {
    /// The process at the other end of the connection. If its id has been reused, this is another of
    /// the same user's, or fails.
    pub fn of(peer: &Peer, kernel: &Kernel, backend: Backend) -> Result<Self> {
        Self::check(Process::open(peer.pid)?, peer.uid, kernel, backend)
    }

    /// The child that has knocked, if it may become the session's first process.
    pub fn child(&self, pid: u32, kernel: &Kernel, backend: Backend) -> Result<Self> {
        let child = Self::check(Process::open(pid)?, self.status.credentials.uid, kernel, backend)?;
        ensure!(
            child.status.parent == self.process.id() && child.status.threads == 1,
            "only a new child of `run` can enter its session"
        );
        ensure!(
            child.process.view()?.namespaces() == self.process.view()?.namespaces()
                && child.process.cgroup()? == self.process.cgroup()?,
            "the command must start in the namespaces and the cgroup of `run`"
        );
        Ok(child)
    }

    fn check(process: Process, uid: u32, kernel: &Kernel, backend: Backend) -> Result<Self> {
        let status = process.status()?;
        ensure!(status.uids == [uid; 4], "the calling process has the ids of more than one user");
        ensure!(kernel.member(process.id()).is_none(), "a session cannot start another");
        // There it could mount files under other names, and its own /etc/hosts.
        ensure!(
            process.shares_namespace("user"),
            "a user's `run` cannot be in a user namespace (PrivateUsers=); its command may make one"
        );
        if backend == Backend::Seccomp {
            ensure!(
                process.shares_namespace("pid"),
                "on seccomp, `run` must be in the daemon's PID namespace; its command may make its own"
            );
            let landlock = kernel.is_landlocked(&process)?.then(|| "Landlock".to_owned());
            if let Some(confinement) = landlock.or_else(|| process.confinement()) {
                bail!(
                    "{confinement} confines this process, and would not bind the broker that opens \
                     files for it; it needs the lsm back end"
                );
            }
        }
        Ok(Self { process, status })
    }

    /// Whether `users.allow` lists the user, or a group that the process is in.
    pub fn is_among(&self, account: &Account, allowed: &[String]) -> bool {
        let credentials = &self.status.credentials;
        allowed.iter().any(|entry| match entry.strip_prefix('@') {
            Some(group) => {
                let named = || Group::from_name(group).ok().flatten().map(|group| group.gid.into());
                let gid = group.parse().ok().or_else(named);
                gid.is_some_and(|gid| gid == credentials.gid || credentials.groups.contains(&gid))
            }
            None => *entry == account.name || entry.parse() == Ok(credentials.uid),
        })
    }
}
