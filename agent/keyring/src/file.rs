//! A secret in a file.

use std::fs::File;
use std::io::Read;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::{Component, Path, PathBuf};

use anyhow::{Context, Result, anyhow, ensure};
use bailiff_credentials::{MAX_SECRET_BYTES, Secret};
use nix::fcntl::{AT_FDCWD, OFlag, OpenHow, ResolveFlag, openat2};

const MAX_LINKS: usize = 40;

/// With the caller's own rights.
pub fn read_file(path: &Path) -> Result<Secret> {
    secret_in(open(path), path)
}

/// For root, which must not be led to another file by a user's link. Also gives the file's owner.
pub fn read_hosts_file(path: &Path) -> Result<(Secret, u32)> {
    let flags = OFlag::O_RDONLY | OFlag::O_NONBLOCK | OFlag::O_NOCTTY | OFlag::O_CLOEXEC;
    let how = OpenHow::new().flags(flags).resolve(ResolveFlag::RESOLVE_NO_SYMLINKS);
    let file = follow_roots_links(path, &mut 0).and_then(|real| {
        Ok(File::from(openat2(AT_FDCWD, &real, how).map_err(std::io::Error::from)?))
    });
    let owner = file.as_ref().ok().and_then(|file| file.metadata().ok()).map_or(0, |it| it.uid());
    Ok((secret_in(file, path)?, owner))
}

fn follow_roots_links(path: &Path, followed: &mut usize) -> Result<PathBuf> {
    let mut real = PathBuf::new();
    for component in path.components() {
        if component == Component::ParentDir {
            real.pop();
            continue;
        }
        let next = real.join(component);
        let found = next.symlink_metadata()?;
        if !found.is_symlink() {
            real = next;
            continue;
        }
        *followed += 1;
        ensure!(found.uid() == 0, "the link {} is not root's", next.display());
        ensure!(*followed <= MAX_LINKS, "it leads through too many links");
        real = follow_roots_links(&real.join(next.read_link()?), followed)?;
    }
    Ok(real)
}

/// A pipe in its place must not keep anyone waiting.
pub(crate) fn open(path: &Path) -> Result<File> {
    let flags = nix::libc::O_NONBLOCK | nix::libc::O_NOCTTY;
    Ok(File::options().read(true).custom_flags(flags).open(path)?)
}

pub(crate) fn content(file: Result<File>, path: &Path, most: usize) -> Result<Vec<u8>> {
    let read = |file: File| {
        ensure!(file.metadata()?.is_file(), "it is not a regular file");
        let mut bytes = Vec::new();
        file.take(most as u64 + 1).read_to_end(&mut bytes)?;
        ensure!(bytes.len() <= most, "it is larger than {} KiB", most >> 10);
        Ok(bytes)
    };
    file.and_then(read).with_context(|| format!("cannot read {}", path.display()))
}

fn secret_in(file: Result<File>, path: &Path) -> Result<Secret> {
    Secret::from_bytes(&content(file, path, 4 * MAX_SECRET_BYTES)?)
        .map_err(|fault| anyhow!("the content of {} {fault}", path.display()))
}
