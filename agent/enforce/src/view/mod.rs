//! The files as a session sees them, which need not be as the daemon does.

mod links;
pub(crate) mod mounts;
mod names;
mod tree;
mod users;

use std::fs::File;
use std::io::Read;
use std::net::IpAddr;
use std::os::fd::OwnedFd;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use bailiff_policy::{Bindings, Compiled, Names, Policy};
use nix::sched::{CloneFlags, unshare};

use crate::error::{During, Error, Result};
pub use users::OwnPolicy;

/// The root directory and namespaces of one process.
#[derive(Debug)]
pub struct View {
    root: File,
    mountinfo: Vec<u8>,
    pub(crate) mount_ns: u32,
    pub(crate) net_ns: u32,
    user: Option<crate::Credentials>,
    lints: bool,
}

/// A policy compiled for one view, with what the kernel needs in order to name its files.
#[derive(Debug)]
pub struct Survey {
    /// The policy, with symbolic links followed.
    pub compiled: Arc<Compiled>,
    /// What could not be done as the policy says.
    pub warnings: Vec<String>,
    /// Files that a rule closes unless git had committed them.
    pub may_be_own: Vec<PathBuf>,
    /// Files that a rule has reviewed after a change.
    pub reviewed: Vec<PathBuf>,
    pub(crate) anchors: Arc<[(OwnedFd, PathBuf)]>,
    /// Protected files that have other names, each with its protected name.
    pub(crate) aliases: Vec<(OwnedFd, PathBuf)>,
    pub(crate) resolvers: Vec<IpAddr>,
    pub(crate) hosts: Vec<(IpAddr, String)>,
    pub(crate) namespaces: (u32, u32),
}

impl Survey {
    /// The inode numbers of its view's mount and network namespaces.
    pub fn namespaces(&self) -> (u32, u32) {
        self.namespaces
    }

    /// Closes its descriptors of mount points if `other` holds the same ones. A thousand surveys
    /// would otherwise need more than a process may have.
    pub fn share_mounts(&mut self, other: &Self) {
        let identity = |(file, path): &(OwnedFd, PathBuf)| {
            nix::sys::stat::fstat(file).ok().map(|stat| (stat.st_dev, stat.st_ino, path.clone()))
        };
        let is_same =
            |(ours, theirs)| identity(ours).is_some_and(|it| Some(it) == identity(theirs));
        if self.namespaces == other.namespaces
            && self.anchors.len() == other.anchors.len()
            && self.anchors.iter().zip(&*other.anchors).all(is_same)
        {
            self.anchors = Arc::clone(&other.anchors);
        }
    }
}

fn locate(path: &Path) -> std::io::Result<File> {
    File::options().read(true).custom_flags(libc::O_PATH).open(path)
}

impl View {
    /// The view of process `pid`.
    pub fn of_process(pid: u32) -> Result<Self> {
        let step = format!("look at process {pid}");
        let namespace =
            |kind| std::fs::metadata(format!("/proc/{pid}/ns/{kind}")).map(|ns| ns.ino() as u32);
        Ok(Self {
            root: locate(Path::new(&format!("/proc/{pid}/root"))).during(&step)?,
            mountinfo: std::fs::read(format!("/proc/{pid}/mountinfo")).during(&step)?,
            mount_ns: namespace("mnt").during(&step)?,
            net_ns: namespace("net").during(&step)?,
            user: None,
            lints: true,
        })
    }

    /// Its surveys leave out [`Compiled::warnings`], which take most of the time under a long policy.
    pub fn without_lints(self) -> Self {
        Self { lints: false, ..self }
    }

    /// The same view once more.
    pub fn try_clone(&self) -> Result<Self> {
        let root = self.root.try_clone().during("keep the session's root directory")?;
        Ok(Self { root, mountinfo: self.mountinfo.clone(), user: self.user.clone(), ..*self })
    }

    /// The inode numbers of its mount and network namespaces.
    pub fn namespaces(&self) -> (u32, u32) {
        (self.mount_ns, self.net_ns)
    }

    /// Runs `work` on a thread whose paths lead where that process's do.
    pub fn within<T: Send>(&self, work: impl FnOnce() -> T + Send) -> Result<T> {
        let enter = || self.enter().map(|()| work());
        let outcome = std::thread::scope(|scope| {
            std::thread::Builder::new().spawn_scoped(scope, enter).map(|t| t.join())
        });
        outcome.during("start a thread")?.map_err(|_| Error::new("cannot survey", "it panicked"))?
    }

    /// From now on, and for good, the calling thread is as one of [`View::within`].
    pub fn enter(&self) -> Result<()> {
        let enter = || {
            unshare(CloneFlags::CLONE_FS)?;
            nix::unistd::fchdir(&self.root)?;
            nix::unistd::chroot(".")?;
            self.take_user()
        };
        enter().during("enter the session's root directory")
    }

    /// Each address in its hosts file, with each of its names.
    pub fn hosts(&self) -> Result<Vec<(IpAddr, String)>> {
        self.within(|| names::hosts(&read_small("/etc/hosts")))
    }

    /// Compiles `policy`, following the links that stand in this view now. Bare program names are
    /// looked up on `search_path`.
    pub fn survey(
        &self,
        policy: &Arc<Policy>,
        bindings: &Bindings,
        search_path: &str,
    ) -> Result<Survey> {
        self.within(|| {
            let mut bindings = bindings.clone();
            let names = policy.names(&bindings).map_err(refused)?;
            let mut warnings = resolve(&names, search_path, &mut bindings);
            let compile = |bindings: &Bindings| Compiled::new(Arc::clone(policy), bindings.clone());
            let mut compiled = compile(&bindings).map_err(refused)?;
            let mut found = links::Found::default();
            if policy.rules.iter().any(|rule| rule.decision.blocks()) {
                let interests = |path: &[u8]| compiled.interest(path);
                found = links::search(&interests, &bindings, &names.paths, &mut warnings);
            }
            if !found.targets.is_empty() {
                bindings.link_targets = found.targets;
                compiled = compile(&bindings).map_err(refused)?;
            }
            let named = names.paths.into_keys().collect();
            if self.lints {
                warnings.extend(compiled.warnings().iter().map(ToString::to_string));
            }
            let is_protected =
                |path: &Path| compiled.protector(path.as_os_str().as_encoded_bytes()).is_some();
            let mounts = mounts::parse(&self.mountinfo);
            let points =
                mounts::anchors(&mounts, Path::new(&bindings.workspace), &named, is_protected);
            Ok(Survey {
                anchors: points.into_iter().filter_map(open).collect(),
                aliases: found.shared.into_iter().filter_map(open).collect(),
                resolvers: names::resolvers(&read_small("/etc/resolv.conf")),
                hosts: names::hosts(&read_small("/etc/hosts")),
                namespaces: self.namespaces(),
                compiled: Arc::new(compiled),
                may_be_own: found.may_be_own.into_iter().collect(),
                reviewed: found.reviewed.into_iter().collect(),
                warnings,
            })
        })?
    }
}

fn refused(error: impl std::fmt::Display) -> Error {
    Error::new("bad policy", error)
}

/// Follows the links that `names` lead through. Gives warnings.
fn resolve(names: &Names, search_path: &str, bindings: &mut Bindings) -> Vec<String> {
    let mut warnings = Vec::new();
    bindings.real_paths = links::real_paths(names.paths.keys());
    bindings.real_programs = links::real_programs(&names.programs, search_path, &mut warnings);
    warnings
}

fn open(path: PathBuf) -> Option<(OwnedFd, PathBuf)> {
    Some((locate(&path).ok()?.into(), path))
}

fn read_small(path: &str) -> String {
    let mut bytes = Vec::new();
    let file = File::options().read(true).custom_flags(libc::O_NONBLOCK).open(path);
    // A file that is missing or cut short names fewer hosts, and so allows fewer.
    let _ = file.and_then(|file| file.take(1 << 20).read_to_end(&mut bytes));
    String::from_utf8_lossy(&bytes).into_owned()
}
