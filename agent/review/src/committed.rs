//! Files with a secret's name that are as git had committed them when the session began.

use std::collections::{BTreeSet, HashMap};
use std::os::fd::AsFd;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use anyhow::Result;
use bailiff_enforce::{Credentials, Kernel, Owners, Survey, View};
use bailiff_git::Commit;

use super::files::{self, Content, Held, Stamp};

/// Two changes within one tick of the kernel's clock can have the same time.
const TICK: Duration = Duration::from_millis(10);

#[derive(Clone)]
pub struct Committed {
    pub path: PathBuf,
    digest: String,
    stamp: Option<Stamp>,
}

impl Committed {
    pub fn resume((path, digest): &(String, String)) -> Self {
        Self { path: path.into(), digest: digest.clone(), stamp: None }
    }

    pub fn kept(&self) -> Option<(String, String)> {
        Some((self.path.to_str()?.to_owned(), self.digest.clone()))
    }

    /// The file, if it has changed since the last look and is as it was committed.
    pub fn look(&mut self) -> Option<Held> {
        if Stamp::at(&self.path) == self.stamp {
            return None;
        }
        let file = self.path.symlink_metadata().ok();
        let changed = file.map(|file| Duration::new(file.ctime() as u64, file.ctime_nsec() as u32));
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        std::thread::sleep((changed.unwrap_or_default() + TICK).saturating_sub(now).min(TICK));
        let before = Stamp::at(&self.path);
        let seen = files::look(&self.path);
        // One that is changing now is looked at again.
        self.stamp = seen.stamp.filter(|_| seen.stamp == before);
        let is_same =
            matches!(&seen.content, Content::Bytes(bytes) if files::digest(bytes) == self.digest);
        seen.held.filter(|held| is_same && self.stamp.is_some() && held.as_of.nlink() == 1)
    }
}

pub fn credentials(uid: u32) -> Credentials {
    const NOBODY: u32 = 65_534;
    let user = nix::unistd::User::from_uid(uid.into()).ok().flatten();
    let gid = user.map_or(NOBODY, |user| user.gid.as_raw());
    Credentials { uid, gid, groups: Vec::new() }
}

/// A package manager's settings, if their mask would show all of them. Most hold no token.
fn plain_settings(path: &Path) -> Option<Vec<u8>> {
    let name =
        path.file_name()?.to_str().filter(|name| [".npmrc", ".yarnrc.yml"].contains(name))?;
    let Content::Bytes(bytes) = files::look(path).content else { return None };
    let shown = bailiff_inspect::mask(name, &bytes)?;
    let lines = |text| str::lines(text).map(str::trim).filter(|line| !line.is_empty());
    lines(&shown).eq(lines(str::from_utf8(&bytes).ok()?)).then_some(bytes)
}

/// A repository is never read with root's capabilities: for root it is read as the workspace's owner.
pub fn find(view: &View, survey: &Survey) -> Result<(Vec<Committed>, Vec<Held>)> {
    if survey.may_be_own.is_empty() {
        return Ok(Default::default());
    }
    let mut reader = view.try_clone()?;
    if !reader.is_users() {
        let workspace = Path::new(&survey.compiled.bindings().workspace);
        let owner = view.within(|| workspace.metadata().map_or(0, |directory| directory.uid()))?;
        reader = reader.as_user(credentials(owner));
    }
    Ok(reader.within(|| {
        let mut commits = HashMap::new();
        let committed = survey.may_be_own.iter().filter_map(|path| {
            let mut committed = || {
                let top = Commit::top_of(path)?;
                commits
                    .entry(top)
                    .or_insert_with(|| Commit::checked_out(top))
                    .as_mut()?
                    .content(path)
            };
            let digest = files::digest(&plain_settings(path).or_else(&mut committed)?);
            Some(Committed { path: path.clone(), digest, stamp: None })
        });
        let mut committed: Vec<_> = committed.collect();
        let unchanged = committed.iter_mut().filter_map(Committed::look).collect();
        (committed, unchanged)
    })?)
}

pub fn register(kernel: &Kernel, number: u32, unchanged: &[Held]) {
    for Held { file, as_of } in unchanged {
        if let Err(error) = kernel.note_committed(number, file.as_fd(), as_of) {
            tracing::warn!("{error}");
        }
    }
}

/// For the hook: which of the files that a call names are the session's own. Each comes with whether
/// the call writes it, for then a file that is not there yet will be. The kernel has the last word.
pub fn own_among(view: &View, owners: &Owners, named: Vec<(String, bool)>) -> BTreeSet<String> {
    let is_own = |(path, is_written): &(String, bool)| match files::hold(path.as_ref()) {
        Some(held) => owners.is_own(held.file.as_fd(), &held.as_of),
        None => *is_written && Path::new(path).symlink_metadata().is_err(),
    };
    view.within(|| named.into_iter().filter(is_own).map(|(path, _)| path).collect())
        .unwrap_or_default()
}

/// The same for `policy test`, which has no session: those that would be a new one's own.
pub fn own_at_start(named: Vec<(String, bool)>) -> BTreeSet<String> {
    let is_own = |(path, is_written): &(String, bool)| {
        let path = Path::new(path);
        let commit = Commit::top_of(path).and_then(Commit::checked_out);
        match plain_settings(path).or_else(|| commit?.content(path)) {
            _ if path.symlink_metadata().is_err() => *is_written,
            Some(blob) => {
                matches!(files::look(path).content, Content::Bytes(bytes) if bytes == blob)
            }
            None => false,
        }
    };
    named.into_iter().filter(is_own).map(|(path, _)| path).collect()
}
