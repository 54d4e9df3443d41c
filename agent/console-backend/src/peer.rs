//! Who is at the other end of a connection. The kernel says; the caller is never asked.
//!
//! It is not enough to find no governed process with the socket, since one can hide a descriptor in
//! a message to itself. So the socket must have been made in a cgroup outside every session, and an
//! ungoverned process of that cgroup must be seen to hold it. Whatever cannot be shown is refused.

use std::net::SocketAddrV4;
use std::os::unix::fs::{DirEntryExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::{fs, io};

use crate::failure::{Failure, Result};
use crate::host::Host;
use crate::{Client, lock};

/// The open socket that is bound to `client` and connected to `server`.
pub fn look_up(client: SocketAddrV4, server: SocketAddrV4) -> io::Result<Client> {
    let socket = bailiff_enforce::find_socket(client.into(), server.into())?;
    let cgroup = socket.cgroup.filter(|_| socket.is_open);
    let cgroup = cgroup.ok_or_else(|| io::Error::other("it has closed, or has no cgroup"))?;
    Ok(Client { address: client, uid: socket.uid, inode: socket.inode, cgroup })
}

/// A process outside every session, and the owner of its socket.
#[derive(Debug, Clone, Copy)]
pub struct Peer {
    pub pid: u32,
    pub uid: u32,
}

pub struct Peers {
    /// The top of the cgroup v2 hierarchy.
    cgroups: PathBuf,
    /// The cgroup and process of the latest peer, where the search for the next begins.
    latest: Mutex<(PathBuf, u32)>,
}

impl Peers {
    pub fn new(cgroups: PathBuf) -> Self {
        Self { latest: Mutex::new((cgroups.clone(), 0)), cgroups }
    }

    pub fn vouch(&self, host: &dyn Host, socket: Client) -> Result<Peer> {
        let refusal = || {
            let cause = "the console is closed to governed processes, and to any that the kernel \
                cannot show to be outside every session";
            Failure::Forbidden(cause.into())
        };
        let (likely, latest) = lock(&self.latest).clone();
        let mut starts = [&likely, &self.cgroups].into_iter();
        let cgroup = starts.find_map(|top| find_cgroup(top, socket.cgroup)).ok_or_else(refusal)?;
        let listed = fs::read_to_string(cgroup.join("cgroup.procs")).unwrap_or_default();
        let mut processes: Vec<u32> = listed.lines().filter_map(|pid| pid.parse().ok()).collect();
        processes.sort_by_key(|pid| std::cmp::Reverse((*pid == latest, *pid)));
        let name = PathBuf::from(format!("socket:[{}]", socket.inode));
        let among = |processes: Vec<u32>| {
            Ok::<_, Failure>(
                host.ungoverned(&cgroup, processes)?.into_iter().find(|pid| holds(*pid, &name)),
            )
        };
        // The host asks the kernel about each process, on the thread that hooks wait for. Mostly it
        // is the same browser again, and the hundreds beside it need not be looked at.
        let is_latest = processes.first() == Some(&latest) && holds(latest, &name);
        let holder = match is_latest.then(|| among(vec![latest])).transpose()?.flatten() {
            None => among(processes)?,
            found => found,
        };
        let pid = holder.ok_or_else(refusal)?;
        *lock(&self.latest) = (cgroup, pid);
        Ok(Peer { pid, uid: socket.uid })
    }
}

/// A cgroup's id is its directory's inode.
fn find_cgroup(top: &Path, id: u64) -> Option<PathBuf> {
    let mut pending = vec![(top.to_owned(), top.metadata().ok()?.ino())];
    while let Some((directory, inode)) = pending.pop() {
        if inode == id {
            return Some(directory);
        }
        let entries = fs::read_dir(directory).into_iter().flatten().flatten();
        let below = entries.filter(|entry| entry.file_type().is_ok_and(|kind| kind.is_dir()));
        pending.extend(below.map(|entry| (entry.path(), entry.ino())));
    }
    None
}

fn holds(pid: u32, socket: &Path) -> bool {
    let mut descriptors = fs::read_dir(format!("/proc/{pid}/fd")).into_iter().flatten().flatten();
    descriptors.any(|entry| fs::read_link(entry.path()).is_ok_and(|name| name == socket))
}
